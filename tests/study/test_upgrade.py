import pytest

from mortcore.study.saved.opening import open_study
from mortcore.study.saved.upgrade import on_opening
from tests.books import panel

STUDY = 'format = 1\n[book]\nfiles = [{path = "tape.csv"}]\n[backtest]\nstrict = %s\n'


@pytest.mark.parametrize("applies", [False, True])
def test_opening_names_the_corrections_of_blanks_and_the_strict_backtest_where_they_apply(tmp_path, applies):
    frame = panel(0, 300).rename(columns={"bad": "default", "start": "origination"})
    frame.assign(kind=frame.kind.replace("c", "ND5" if applies else "c")).to_csv(
        tmp_path / "tape.csv", index=False
    )
    (tmp_path / "study.toml").write_text(STUDY % str(applies).lower())
    said = " ".join(on_opening(open_study(tmp_path / "study.toml")))
    assert ("codes for no data" in said, "strict backtest" in said) == (applies, applies)
