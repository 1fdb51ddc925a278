"""The quick parser gives what Arrow gives, or stands aside."""

import io

import numpy as np
import pandas as pd
import pytest

import mortcore as mc
from mortcore.files import quick_text


@pytest.fixture
def both(monkeypatch):
    """Both readings of a text, and whether the quick parser made the second."""

    def read(text):
        slow, results, parse = mc.read_table(io.BytesIO(text.encode())), [], quick_text.parse_plainly
        monkeypatch.setattr(quick_text, "FEWEST_BYTES", 0)
        monkeypatch.setattr(quick_text, "_PIECE_BYTES", 4000)
        monkeypatch.setattr("mortcore.files.text_rows._HEAD_BYTES", 500)
        monkeypatch.setattr(
            quick_text, "parse_plainly", lambda *given: results.append(parse(*given)) or results[-1]
        )
        pd.testing.assert_frame_equal(mc.read_table(io.BytesIO(text.encode())), slow, check_exact=True)
        return any(result is not None for result in results)

    return read


@pytest.mark.parametrize("seed", range(8))
def test_random_plain_files(both, seed):
    rng, n = np.random.default_rng(seed), 3000
    frame = pd.DataFrame(
        {
            "id": [f"{i:05d}" for i in rng.integers(0, 900, n)],
            "whole": rng.integers(-(10**14), 10**14, n),
            "amount": [
                f"{v:.{d}f}" for v, d in zip(rng.normal(size=n) * 1e4, rng.integers(0, 10, n), strict=True)
            ],
            "late": pd.array(np.where(np.arange(n) == n - 7, None, 1), dtype="Int64"),
            "empty": np.where(np.arange(n) > 2500, "0.25", ""),
            "label": rng.choice(["Zürich", "a, b", "", "NA", " x "], n),
        }
    )
    text = frame.to_csv(index=False, sep=",;\t|"[seed % 4], lineterminator=["\n", "\r\n"][seed // 4])
    assert both(text.rstrip("\r\n") if seed % 3 == 0 else text)


@pytest.mark.parametrize(
    "line",
    [
        "1e3,a",
        "0.1234567890123456,a",
        "NA,a",
        "-,a",
        " 1,a",
        '"1",a',
        '1,"a""b"',
        '1,"a\nb"',
        "",
        "word,a",
        "1.2.3,a",
    ],
)
def test_anything_else_goes_to_arrow(both, line):
    assert not both("x,kind\n" + "1,a\n2,b\n" * 1500 + f"{line}\n3,c\n")
