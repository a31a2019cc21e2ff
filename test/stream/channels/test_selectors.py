import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.channels.selectors import Selector, parse_path, path_text

steps = st.from_regex(r"[a-z][a-z0-9_]{0,5}|\[[a-z0-9 ./:=-]{1,6}\]", fullmatch=True)
paths = st.lists(steps, max_size=4).map(tuple)
quick = settings(derandomize=True, max_examples=60, deadline=None)


@quick
@given(paths)
def test_a_path_survives_being_written_and_parsed(path):
    assert parse_path(path_text(path)) == path


@quick
@given(paths, paths, st.sampled_from(["", "q", "left arm"]))
def test_a_name_leads_back_to_its_element(path, element, alias):
    selector = Selector.parse("state", f"{alias}=/a/b:{path_text(path)}".removeprefix("="))
    assert selector == Selector("state", "/a/b", path, alias)
    assert selector.element_named(selector.name_of(element)) == element


@pytest.mark.parametrize("name", ["q2", "p.x", "/a:b"])
def test_the_names_of_other_selectors_lead_nowhere(name):
    assert Selector.parse("state", "q=/a:b").element_named(name) is None


@pytest.mark.parametrize(
    "text", ["/imu", "/a:__class__", "/a:x()", "/a:x + 1", "/a:x[0", "/a:x[]", "/a:x..y", ":x", "/a b:x"]
)
def test_anything_but_a_plain_field_is_refused(text):
    with pytest.raises(SettingError, match="TOPIC:FIELD"):
        Selector.parse("state", text)
