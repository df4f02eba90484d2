import pytest

import bumphunt
from bumphunt.plot import Style
from bumphunt.plot.rendering import is_figure_name, render

pytestmark = pytest.mark.integration

SCAN = ["spectrum", "statistic", "windows"]
MEMBERS = [*(f"member1_{name}" for name in SCAN), "member2_spectrum", "member2_statistic"]
CHANNELS = [f"channel{i}_{name}" for i in (1, 2) for name in SCAN]


@pytest.mark.parametrize(
    ("search", "names"),
    [
        ("fitted", [*SCAN, "contours"]),
        pytest.param("template", ["spectrum", "statistic", "local_p"], marks=pytest.mark.slow),
        pytest.param("channels", [*SCAN, *CHANNELS], marks=pytest.mark.slow),
        pytest.param("hypertest", [*SCAN, *MEMBERS], marks=pytest.mark.slow),
    ],
)
def test_every_figure_of_a_result_is_rendered(searched, search, names):
    # This lies beyond the range of the first channel.
    signals = {"q*": "gaussian:mean=4000,sigma=100,events=300"}
    files = render(searched(search), Style("CMS"), overlay=signals)
    assert list(files) == [f"{name}.{kind}" for name in names for kind in ("pdf", "png")]
    for name, content in files.items():
        assert is_figure_name(name)
        assert content.startswith(b"%PDF" if name.endswith("pdf") else b"\x89PNG")


def test_a_loaded_result_gives_the_same_small_files(searched, tmp_path):
    result = searched("many")
    result.write(tmp_path / "result.root")
    files = render(bumphunt.load(tmp_path / "result.root"), Style())
    assert files == render(result, Style())
    assert len(files["windows.pdf"]) < 200_000


def test_the_users_own_files_are_not_taken_for_figures():
    assert is_figure_name("member2_member10_local_p.png")
    others = (
        "spectrum.root",
        "my_spectrum.pdf",
        "spectrum_v2.png",
        "a/windows.pdf",
        "contours.pdf\n",
    )
    assert not any(map(is_figure_name, others))
