// The shader: a pixel of a pane becomes a ray, and the server's table says where that lies.

export const PROJECTIONS = ["perspective", "stereographic", "band", "cylinder", "panini"];

export const VERTICES = `#version 300 es
out vec2 place;
void main() {
  vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0;
  place = vec2(corner.x, -corner.y);
  gl_Position = vec4(corner, 0, 1);
}`;

export const PIXELS = `#version 300 es
precision highp float;
uniform sampler2D picture;
uniform highp sampler2D table;
uniform int projection;
uniform vec2 halves, turn;
uniform float middle;
in vec2 place;
out vec4 colour;
const float PI = 3.14159265;

vec3 rayAt(vec2 at) {
  if (projection == 0) return vec3(at, 1);
  if (projection == 1) return vec3(at, (1.0 - dot(at, at)) / 2.0);
  if (projection == 4) {
    float longitude = 2.0 * atan(at.x / 2.0), scale = 1.0 + at.x * at.x / 4.0;
    return vec3(sin(longitude), -sinh((middle - at.y) / scale), cos(longitude));
  }
  float latitude = projection == 2 ? middle - at.y : atan(middle - at.y);
  return vec3(cos(latitude) * sin(at.x), -sin(latitude), cos(latitude) * cos(at.x));
}

// Not every device can interpolate a table of floats by itself.
vec3 entryFor(vec3 ray) {
  float down = cos(turn.y) * ray.y - sin(turn.y) * ray.z;
  float ahead = sin(turn.y) * ray.y + cos(turn.y) * ray.z;
  float longitude = turn.x + atan(ray.x, ahead), latitude = atan(-down, length(vec2(ray.x, ahead)));
  vec2 cells = vec2(textureSize(table, 0) - 1);
  vec2 at = vec2(fract(longitude / (2.0 * PI) + 0.5), 0.5 - latitude / PI) * cells;
  ivec2 cell = ivec2(clamp(at, vec2(0), cells - 1.0));
  vec2 share = at - vec2(cell);
  vec3 upper = mix(texelFetch(table, cell, 0).xyz, texelFetch(table, cell + ivec2(1, 0), 0).xyz, share.x);
  vec3 lower = mix(texelFetch(table, cell + ivec2(0, 1), 0).xyz, texelFetch(table, cell + 1, 0).xyz, share.x);
  return mix(upper, lower, share.y);
}

void main() {
  vec3 entry = entryFor(rayAt(place * halves));
  vec2 right = dFdx(entry.xy), down = dFdy(entry.xy), size = vec2(textureSize(picture, 0));
  bool isSeen = entry.z >= 0.0 && all(lessThanEqual(abs(entry.xy - 0.5), vec2(0.5001)));
  // A pixel that covers several of the camera's takes four samples of them, and beyond that mipmaps.
  vec2 covered = vec2(length(right * size), length(down * size));
  vec2 apart = 0.25 * clamp(covered - 1.0, 0.0, 1.0);
  float level = log2(max(1.0, 0.4 * max(covered.x, covered.y)));
  int sides = apart == vec2(0) ? 1 : 2;
  vec3 sum = vec3(0);
  for (int corner = 0; corner < sides * sides; corner++) {
    vec2 step = (vec2(corner & 1, corner >> 1) * 2.0 - 1.0) * apart;
    sum += textureLod(picture, entry.xy + step.x * right + step.y * down, level).rgb;
  }
  colour = vec4(isSeen ? sum / float(sides * sides) : vec3(0), 1);
}`;
