"""A device's two media profiles, and the configurations that they are made of."""

from datetime import timedelta
from typing import NamedTuple

from unwrap360.media import SoundTrack
from unwrap360.sinks.encoding import KEY_FRAME_SECONDS
from unwrap360.viewers.pulled.channel import clip_of

from ..views import ServedView
from .soap import Content, tt

MAIN, SMALL = PROFILES = "000", "001"  # the first is what ZoneMinder asks for by default
PROFILE_NAMES = {MAIN: "main", SMALL: "small"}
SOURCE = "source"
"""The token of the video and of the audio source, and of their configurations."""

_BITS_A_PIXEL = 0.1  # a generous guess for a stream that has no cap
_QUALITY, _SOUND_KILOBITS = 5, 96
_DELIVERY = tt(
    Multicast=tt(Address=tt(Type="IPv4", IPv4Address="0.0.0.0"), Port=0, TTL=0, AutoStart=False),
    SessionTimeout=timedelta(seconds=60),
)


def configuration(token: str, name: str, **fields: Content) -> Content:
    return [{"token": token}, tt(Name=name, UseCount=len(PROFILES), **fields)]


def only(value: int) -> Content:
    """Gives a range that leaves no choice."""
    return tt(Min=value, Max=value)


class MediaProfile(NamedTuple):
    """One stream of a view, as ONVIF describes it."""

    token: str
    size: tuple[int, int]
    rate: int
    kilobits: int
    sound: SoundTrack | None

    @classmethod
    def of(cls, view: ServedView, token: str) -> "MediaProfile":
        wanted = view.wanted(is_small=token == SMALL)
        (width, height), clip = view.size_of(wanted), clip_of(view.live.session, wanted)
        bits = wanted.encoding.bitrate or _BITS_A_PIXEL * width * height * clip.rate
        sound = next(iter(clip.sound_tracks), None)
        return cls(token, (width, height), max(1, round(clip.rate)), round(bits / 1000) or 1, sound)

    @property
    def _resolution(self) -> Content:
        return tt(Width=self.size[0], Height=self.size[1])

    @property
    def _gop(self) -> int:
        return self.rate * KEY_FRAME_SECONDS["stream"]

    def video_source(self) -> Content:
        return [{"token": SOURCE}, tt(Framerate=self.rate, Resolution=self._resolution)]

    def video_source_configuration(self) -> Content:
        bounds = {"x": 0, "y": 0, "width": self.size[0], "height": self.size[1]}
        return configuration(SOURCE, "view", SourceToken=SOURCE, Bounds=bounds)

    def video_source_options(self) -> Content:
        width, height = map(only, self.size)
        bounds = tt(XRange=only(0), YRange=only(0), WidthRange=width, HeightRange=height)
        return tt(BoundsRange=bounds, VideoSourceTokensAvailable=SOURCE)

    def video_encoder(self) -> Content:
        control = tt(FrameRateLimit=self.rate, EncodingInterval=1, BitrateLimit=self.kilobits)
        fields = tt(
            Name=PROFILE_NAMES[self.token],
            UseCount=1,
            Encoding="H264",
            Resolution=self._resolution,
            Quality=_QUALITY,
            RateControl=control,
            H264=tt(GovLength=self._gop, H264Profile="High"),
        )
        return [{"token": self.token}, fields, _DELIVERY]

    def video_encoder_options(self) -> Content:
        h264 = tt(
            ResolutionsAvailable=self._resolution,
            GovLengthRange=only(self._gop),
            FrameRateRange=only(self.rate),
            EncodingIntervalRange=only(1),
            H264ProfilesSupported="High",
        )
        return tt(QualityRange=only(_QUALITY), H264=h264)

    def audio_source(self) -> Content:
        return self.sound and [{"token": SOURCE}, tt(Channels=self.sound.channels)]

    def audio_source_configuration(self) -> Content:
        return self.sound and configuration(SOURCE, "sound", SourceToken=SOURCE)

    def audio_encoder(self) -> Content:
        if not (sound := self.sound):
            return None
        rates = {"Bitrate": _SOUND_KILOBITS * sound.channels, "SampleRate": sound.rate // 1000}
        return [configuration("aac", "sound", Encoding="AAC", **rates), _DELIVERY]
