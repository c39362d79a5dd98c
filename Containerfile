# The service, as a user that is not root. BASE is Debian 12 or later, or Ubuntu 24.04 or later.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 tzdata \
    && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev python3-dev python3-venv
COPY pyproject.toml setup.py README.md /source/
COPY app /source/app
# OpenCV's headless build needs no libGL, and the service opens no window.
RUN sed -i 's/"opencv-python/&-headless/' /source/pyproject.toml \
    && python3 -m venv /opt/unwrap360 \
    && /opt/unwrap360/bin/pip install --no-cache-dir /source

FROM runtime
COPY --from=build /opt/unwrap360 /opt/unwrap360
RUN useradd --uid 10360 --groups video,audio --home-dir /data --create-home unwrap360
ENV PATH=/opt/unwrap360/bin:${PATH} UNWRAP360_CONFIG=/data/config HF_HOME=/data/models
# By number, so that Kubernetes can tell that it is not root.
USER 10360
WORKDIR /data
VOLUME /data
EXPOSE 8360 8554
ENTRYPOINT ["unwrap360"]
CMD ["serve", "/etc/unwrap360/home.toml", "--web", "0.0.0.0:8360", "--rtsp", "0.0.0.0:8554"]
