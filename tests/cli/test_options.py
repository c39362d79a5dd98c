"""One table declares the options, and what it writes it reads again."""

from dataclasses import fields

import pytest
from hypothesis import given
from hypothesis import strategies as st

from unwrap360 import Camera, Unwrap360Error, View
from unwrap360.options.settings import Settings, as_flags
from unwrap360.options.table import CAMERA, ENCODING, OPTIONS, VIEW
from unwrap360.sinks.encoding import Encoding
from unwrap360.sources.inputs.base import SourceOptions


def names(kind):
    return {each.name for each in fields(kind)}


def test_every_field_has_its_option():
    assert names(View) == {each.field for each in VIEW.options}
    assert names(Encoding) | {"no_audio", "overwrite"} == {each.field for each in ENCODING.options}
    assert names(Camera) >= {each.field for each in CAMERA.options} - {"profile"}
    assert names(SourceOptions) <= {each.field for each in OPTIONS.values()}


def test_no_option_could_go_to_two_values():
    kinds = View, Encoding, Camera, SourceOptions
    assert len(set().union(*map(names, kinds))) == sum(len(names(each)) for each in kinds)


@pytest.mark.parametrize("prefix", ["--", "", "cameras.shop."])
@pytest.mark.parametrize(
    ("name", "text", "remedy"),
    [
        ("zoom", "900", "Give a number from 0.25 to 50."),
        ("pan", "left", "Give a number."),
        ("view", "Sideways", "Choose one of: panorama"),
        ("size", "1x1", "A side of the output cannot be 1."),
        ("clock", "perhaps", "Give true or false."),
        ("circle", "1,2,0", "The circle's radius cannot be 0"),
        ("mount", "floor", "Choose one of: ceiling"),
        ("bitrate", "5", "Give a number from 10000"),
        ("timeout", "2h", "Give a number from 0.1 to 3600."),
        ("keep", "500M", "Give a size such as 50GB"),
    ],
)
def test_a_mistake_is_named_as_it_was_written(prefix, name, text, remedy):
    with pytest.raises(Unwrap360Error) as raised:
        settings = Settings({name: text}, prefix)
        settings.camera(), settings.output("out/"), settings.input("-")
    assert str(raised.value).startswith(f"{prefix}{name} cannot be {text!r}. {remedy}")


def tenths(low, high):
    return st.integers(10 * low, 10 * high).map(lambda number: number / 10)


SIDES, DIRECTION = st.integers(2, 9999), (tenths(-180, 180), tenths(-90, 90))


@given(
    st.fixed_dictionaries(
        {"kind": st.sampled_from(["ptz", "quad"]), "pan": DIRECTION[0], "zoom": tenths(1, 9)},
        optional={
            "size": SIDES | st.tuples(SIDES, SIDES),
            "interp": st.just("cubic"),
            "aim": st.lists(st.tuples(tenths(0, 10**5), *DIRECTION), min_size=1, max_size=1),
        },
    )
)
def test_a_view_that_is_written_is_read_again(values):
    words = as_flags(VIEW, values)
    texts = {flag[2:]: text for flag, text in zip(words[::2], words[1::2], strict=True)}
    texts |= {"aim": [texts["aim"]]} if "aim" in texts else {}
    assert Settings(texts).make(View) == View(**values)
