import pytest

from fbf_ros.fbf.errors import SettingError
from fbf_ros.stream.config_file import MAX_BYTES, read_parameters

BODY = '    state: ["/a:x"]  # in °\n    filter:\n      noise_std: 1e-3\n'
CLEAN = "/**:\n  ros__parameters:\n" + BODY
EXPECTED = {"state": ["/a:x"], "filter.noise_std": 0.001}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return read_parameters(tmp_path / "robot.yaml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "fbf:\n  ros__parameters:\n" + BODY,
        "/robot/fbf:\n  ros__parameters:\n" + BODY,
        "robot:\n fbf:\n  ros__parameters:\n" + BODY,
        "renamed:\n  ros__parameters:\n" + BODY + "other:\n  ros__parameters:\n    rate: 5\n",
        "/**:\n  ros__parameters:\n    filter.noise_std: 0.001\n"
        'fbf:\n  ros__parameters:\n    state: ["/a:x"]',
    ],
)
def test_the_estimators_sections_are_found(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "must hold settings"),
        (CLEAN + "    state: [b]\n", "line 6: state is given twice"),
        (CLEAN + "\thistory: 1\n", "line 6.*not tabs"),
        (f"```yaml\n{CLEAN}```\n", "line 1.*Markdown"),
        (CLEAN + "    input: [/a:effort[elbow]]\n", "line 6.*quotes"),
        (CLEAN + "    history:\u00a01\n    forecast: 1\n", "no-break space"),
        (CLEAN + "history: 1\n", "'history' stands outside"),
        (CLEAN + "  history: 1\n", "'history' stands outside"),
        ("fbf:\n  ros__parameters:\n  state: [a]\n", "indent"),
        (CLEAN + "    input: &a [b]\n    observe: *a\n", "line 7.*aliases"),
        ("state: !!python/name:os.getcwd\n", "line 1"),
        ("a:\n  ros__parameters:\n" + BODY + "b:\n  ros__parameters:\n" + BODY, "several estimators"),
        ("a:\n  ros__parameters:\n    rate: 1\n", "no parameters for the node fbf"),
        pytest.param("state: " + "[" * 5000, "not a YAML file", id="deep"),
        pytest.param("#" * (MAX_BYTES + 1), "limit", id="large"),
    ],
)
def test_mistakes_are_named(read, text, words):
    with pytest.raises(SettingError, match=words):
        read(text)
