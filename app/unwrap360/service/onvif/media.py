"""Answer the media service: the profiles, and the addresses of their streams and snapshots."""

from datetime import timedelta

from ..cameras import SMALL as SMALL_PATH
from ..routes import view_path
from . import spaces
from .calls import Calls, SoapCall
from .profiles import MAIN, PROFILE_NAMES, PROFILES, SMALL, SOURCE, MediaProfile
from .soap import Content, invalid, trt, tt

CAPABILITIES = trt(
    Capabilities=[
        {"SnapshotUri": True},
        trt(
            ProfileCapabilities={"MaximumNumberOfProfiles": len(PROFILES)},
            StreamingCapabilities={"RTPMulticast": False, "RTP_TCP": True, "RTP_RTSP_TCP": True},
        ),
    ]
)


def _described(call: SoapCall, token: str = MAIN) -> MediaProfile:
    return MediaProfile.of(call.device.view, token)


def _profile(call: SoapCall, token: str) -> Content:
    main, own = _described(call), _described(call, token)
    parts = tt(
        Name=PROFILE_NAMES[token],
        VideoSourceConfiguration=main.video_source_configuration(),
        AudioSourceConfiguration=main.audio_source_configuration(),
        VideoEncoderConfiguration=own.video_encoder(),
        AudioEncoderConfiguration=main.audio_encoder(),
        PTZConfiguration=spaces.CONFIGURATION if call.device.view.is_steerable else None,
    )
    return [{"token": token, "fixed": True}, parts]


def _one_profile(call: SoapCall) -> Content:
    return trt(Profile=_profile(call, call.token("ProfileToken", PROFILES, "NoProfile")))


def _video_source_configuration(call: SoapCall) -> Content:
    call.token("ConfigurationToken", [SOURCE])
    return trt(Configuration=_described(call).video_source_configuration())


def _video_encoder(call: SoapCall) -> Content:
    token = call.token("ConfigurationToken", PROFILES)
    return trt(Configuration=_described(call, token).video_encoder())


def _video_encoder_options(call: SoapCall) -> Content:
    given = [each for each in ("ConfigurationToken", "ProfileToken") if call.text(each)]
    token = call.token(given[0], PROFILES) if given else MAIN
    return trt(Options=_described(call, token).video_encoder_options())


def _address(call: SoapCall, scheme: str, ending: str = "") -> Content:
    """The port that the client has reached serves these too, so no other mapping need be known."""
    is_small = call.token("ProfileToken", PROFILES, "NoProfile") == SMALL
    path = view_path(*call.device.names) + f"/{SMALL_PATH}" * is_small
    lasting = tt(InvalidAfterConnect=False, InvalidAfterReboot=False, Timeout=timedelta())
    return trt(MediaUri=[tt(Uri=f"{scheme}://{call.place}/{path}{ending}"), lasting])


def _stream_address(call: SoapCall) -> Content:
    if "multicast" in call.text("StreamSetup/Stream").lower():
        raise invalid("Multicast is not offered. Ask for RTP-Unicast.", "InvalidStreamSetup")
    return _address(call, "rtsp")


CALLS: Calls = {
    "trt:GetServiceCapabilities": lambda call: CAPABILITIES,
    "trt:GetProfiles": lambda call: [trt(Profiles=_profile(call, each)) for each in PROFILES],
    "trt:GetProfile": _one_profile,
    "trt:GetStreamUri": _stream_address,
    "trt:GetSnapshotUri": lambda call: _address(call, "http", ".jpg"),
    "trt:GetVideoSources": lambda call: trt(VideoSources=_described(call).video_source()),
    "trt:GetVideoSourceConfigurations": lambda call: trt(
        Configurations=_described(call).video_source_configuration()
    ),
    "trt:GetVideoSourceConfiguration": _video_source_configuration,
    "trt:GetVideoSourceConfigurationOptions": lambda call: trt(
        Options=_described(call).video_source_options()
    ),
    "trt:GetVideoEncoderConfigurations": lambda call: [
        trt(Configurations=_described(call, each).video_encoder()) for each in PROFILES
    ],
    "trt:GetVideoEncoderConfiguration": _video_encoder,
    "trt:GetVideoEncoderConfigurationOptions": _video_encoder_options,
    "trt:GetAudioSources": lambda call: trt(AudioSources=_described(call).audio_source()),
    "trt:GetAudioSourceConfigurations": lambda call: trt(
        Configurations=_described(call).audio_source_configuration()
    ),
    "trt:GetAudioEncoderConfigurations": lambda call: trt(
        Configurations=_described(call).audio_encoder()
    ),
}
