"""Folders whose files differ, against the same files on this machine. The workers are threads, which start at once."""

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import mortcore as mc
from mortcore.book.arrears import find_buckets, with_later_rows, with_states
from mortcore.book.holdings import interest_only
from mortcore.cluster.load import load_partitions, preview
from mortcore.models.arrears.chain import _measures_arrears
from mortcore.models.arrears.rolls import by_segment
from mortcore.partitions import Partitions


@pytest.fixture(scope="module")
def client():
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, host="127.0.0.1", protocol="tcp://",
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        set_as_default=False,
    ) as client:  # fmt: skip
        yield client


def tape():
    """120 loans over two years. One in five defaults, and one in five prepays in the second year."""
    loan, step = np.repeat(np.arange(1, 121), 24), np.tile(np.arange(24), 120)
    last = np.select([loan % 5 == 0, loan % 5 == 1], [3 + loan % 19, 13 + loan % 9], 23)
    rows = {
        "loan_id": loan,
        "month": pd.date_range("2011-01", periods=24, freq="MS")[step],
        "origination": pd.date_range("2009-01", periods=12, freq="MS")[loan % 12],
        "default": ((step == last) & (loan % 5 == 0)).astype(int),
        "prepaid": ((step == last) & (loan % 5 == 1)).astype(int),
        "balance": 100_000 + 900 * loan - 250 * step,
        "ltv": 50 + loan % 40 - step / 4,
        "interest_rate": 3 + loan % 7 / 4,
        "product": np.array(["purchase", "repair", "refinance"])[loan % 3],
    }
    return pd.DataFrame(rows)[step <= last]


def years(first=lambda rows: rows, second=lambda rows: rows):
    early, late = (rows for _, rows in tape().groupby(lambda row: row % 24 // 12))
    return {"2011.parquet": first(early), "2012.parquet": second(late)}


def write(files, folder):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            content.to_parquet(path, index=False, row_group_size=700)
    return sorted(folder / name for name in files)


def without(*names):
    return lambda rows: rows.drop(columns=list(names))


def changed(**columns):
    return lambda rows: rows.assign(**columns)


def cut_off(rows):
    return rows.to_parquet()[:-200]


def scrambled(rows):
    content = rows.to_parquet(index=False)
    return content[:4] + bytes(400) + content[404:]


def with_codes_and_blanks(rows):
    """The codes are in the last block only."""
    rows = rows.assign(income=(rows.loan_id * 500).astype(str).mask(rows.loan_id > 115, "ND5"))
    return rows.reset_index(drop=True).reindex([-1, *range(len(rows)), -2])


def loans(**more):
    return {
        "loans.parquet": pd.DataFrame({"loan_id": np.arange(3, 130), "income": np.arange(127) * 300} | more)
    }


SAME_BOOK = {
    "a column starts": lambda: years(without("prepaid")),
    "a column stops": lambda: years(second=without("product", "interest_rate")),
    "order and case": lambda: years(second=lambda rows: rows.iloc[:, ::-1].rename(columns=str.upper)),
    "ids turn to text": lambda: years(second=changed(loan_id=lambda rows: rows.loan_id.map("{:05}".format))),
    "ids that differ within a file": lambda: years(
        second=changed(loan_id=lambda rows: rows.loan_id.astype(str).replace("8", "07"))
    ),
    "the id's name": lambda: years(second=lambda rows: rows.rename(columns={"loan_id": "loan_number"})),
    "int to float": lambda: years(second=lambda rows: rows.astype({"loan_id": float, "balance": "float32"})),
    "all null at first": lambda: years(changed(product=None, prepaid=None)),
    "dictionary and plain": lambda: years(lambda rows: rows.astype({"product": "category"})),
    "numbers turn to text": lambda: years(changed(product=lambda rows: rows.loan_id % 3)),
    "types of date": lambda: years(
        changed(
            month=lambda rows: rows.month.dt.date, origination=lambda rows: rows.origination.dt.as_unit("ms")
        ),
        changed(month=lambda rows: rows.month.dt.strftime("%d/%m/%Y")),
    ),
    "codes and blank rows": lambda: years(with_codes_and_blanks, with_codes_and_blanks),
    "subfolders": lambda: {
        f"month={name[:4]}/{name}": rows for name, rows in years(without("prepaid")).items()
    },
    "the period in the name": lambda: {
        f"tape_{month:%Y-%m}.parquet": rows.drop(columns="month")
        for month, rows in tape().query("month > '2012-07'").groupby("month")
    },
    "a table of loans": lambda: years() | loans(),
    "one file": lambda: {"all.parquet": tape()},
}
SAME_REFUSAL = {
    "'ltv' is usually": lambda: years(second=changed(ltv=lambda rows: rows.ltv / 100)),
    "'interest_rate' is usually": lambda: years(changed(interest_rate=lambda rows: rows.interest_rate / 100)),
    "no rows": lambda: years(second=lambda rows: rows[:0]),
    "empty": lambda: years(second=lambda rows: b""),
    "damaged": lambda: years(cut_off, cut_off),
    "Cannot read '2012": lambda: years(second=scrambled),
    "lists or records": lambda: years(second=lambda rows: rows.assign(tags=[[1]] * len(rows))),
    "No loan id": lambda: years(second=without("loan_id")),
    "date_order": lambda: years(changed(origination="02/03/2009")),
}


def rows_of(book):
    pieces = book.pieces.collect(lambda piece: piece.frame.assign(ends=piece.default + 2 * piece.prepaid))
    table = pd.concat(own.astype(dict.fromkeys(own.select_dtypes("category"), "str")) for own in pieces)
    return table.sort_values([book.roles.loan, book.roles.period], ignore_index=True)


def assert_same(here, there):
    assert there.roles == here.roles
    assert there.notes[:-1] == here.notes
    pd.testing.assert_frame_equal(rows_of(there), rows_of(here))
    pd.testing.assert_frame_equal(*(book.quality.set_index("check").sort_index() for book in (there, here)))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("mortcore.cluster.folder._READ_AT_ONCE", 1)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("case", SAME_BOOK)
def test_the_book_is_the_local_one(client, tmp_path, case):
    here = mc.load_portfolio(write(SAME_BOOK[case](), tmp_path))
    there = mc.load_portfolio(tmp_path, client=client, partition_rows=here.n_rows // 2 + 50)
    assert len(there.pieces.parts) > 1
    assert there.roles.prepaid == "prepaid"
    assert_same(here, there)


@pytest.mark.parametrize("words", SAME_REFUSAL)
def test_a_refusal_is_the_local_one(client, tmp_path, words):
    with pytest.raises(mc.MortcoreError, match=words) as here:
        mc.load_portfolio(write(SAME_REFUSAL[words](), tmp_path))
    with pytest.raises(type(here.value)) as there:
        mc.load_portfolio(tmp_path, client=client)
    assert str(there.value) == str(here.value)


@pytest.mark.usefixtures("small_blocks")
def test_a_large_file_is_refused_alike(client, tmp_path):
    with pytest.raises(mc.MortcoreError) as here:
        mc.load_portfolio(write(SAME_REFUSAL["'ltv' is usually"](), tmp_path))
    with pytest.raises(mc.MortcoreError) as there:
        mc.load_portfolio(tmp_path, client=client)
    assert str(there.value) == str(here.value)
    write(years(second=scrambled), tmp_path)
    (path := tmp_path / "2011.parquet").write_bytes(b"PAR1" + bytes(400) + path.read_bytes()[404:])
    with pytest.raises(mc.MortcoreError, match=r"'2011\.parquet': it is damaged"):
        mc.load_portfolio(tmp_path, client=client)


def test_files_of_one_name_must_agree_on_units(client, tmp_path):
    files = {f"{name[:4]}/part.parquet": rows for name, rows in SAME_REFUSAL["'ltv' is usually"]().items()}
    with pytest.raises(mc.MortcoreError, match="'ltv' is usually"):
        mc.load_portfolio(write(files, tmp_path))
    with pytest.raises(mc.MortcoreError, match=r"in '2011/part\.parquet'"):
        mc.load_portfolio(tmp_path, client=client)


def test_a_column_that_a_writer_moved_into_the_subfolders_names_is_put_back(client, tmp_path):
    tape().to_parquet(tmp_path, partition_cols=["product"], index=False)
    there = mc.load_portfolio(tmp_path, client=client)
    assert there.notes[0] == "'product' is read from the subfolders' names."
    pd.testing.assert_frame_equal(rows_of(there), rows_of(mc.load_portfolio(tape())))


def test_an_answer_settles_the_order_of_dates(client, tmp_path):
    files = write(years(changed(origination="02/03/2009"), changed(origination="02/03/2009")), tmp_path)
    assert_same(
        mc.load_portfolio(files, date_order="day-first"),
        mc.load_portfolio(tmp_path, client=client, date_order="day-first"),
    )


def test_what_only_the_local_path_can_do_is_refused(client, tmp_path):
    write(years() | loans(ltv=70.0), tmp_path)
    with pytest.raises(mc.MortcoreError, match=r"'loans\.parquet' repeats 'ltv'"):
        mc.load_portfolio(tmp_path, client=client)
    write({"loans.parquet": tape().to_csv().encode()}, tmp_path)
    with pytest.raises(mc.MortcoreError, match="is not Parquet"):
        mc.load_portfolio(tmp_path, client=client)


def test_a_page_is_offered_the_columns_of_every_file(client, tmp_path):
    write(years(without("prepaid")) | loans(), tmp_path)
    assert set(preview(tmp_path, client, {}, None).table) == {*tape(), "income"}


def in_two_pieces(rows, **roles):
    """The local book, and one whose first piece has the first 60 loans."""
    pieces = Partitions([part for _, part in rows.groupby(rows.loan_id > 60)])
    return mc.load_portfolio(rows, **roles), load_partitions(pieces, roles)


def test_arrears_are_judged_on_all_loans_though_the_first_piece_has_none():
    rows = tape()
    late = (rows.loan_id > 60) & (rows.month.dt.month % 3 == 0)
    rows = rows.assign(dpd=np.where(rows.default, 90, 30 * late), letters=late + rows.index % 2 / 10)
    here, there = in_two_pieces(rows, behavioural=["letters", "ltv"])
    buckets = find_buckets(here)
    assert find_buckets(there) == buckets is not None
    for book in here, there:
        assert _measures_arrears(with_states(book, buckets), buckets) == ["letters"]
    pd.testing.assert_frame_equal(*(by_segment(b, buckets, "current", "30", "ltv") for b in (here, there)))


@pytest.mark.parametrize("drivers", [["product"], []])
def test_a_piece_with_no_interest_only_loan_goes_by_the_column_too(drivers):
    rows = tape()
    rows.loc[rows.loan_id == 119, "product"] = "interest only"
    rows.loc[rows.loan_id == 2, "balance"] = 90_000  # stands still for another reason
    after_default = rows.query("default == 1").assign(month=lambda own: own.month + pd.DateOffset(months=1))
    rows = pd.concat([rows, after_default], ignore_index=True).astype({"product": str})

    def found(piece):
        return list(piece.loan_ids[piece.loan[piece.live_rows[interest_only(piece, piece.live_rows)]]])

    for book in in_two_pieces(rows, application=drivers):
        assert book.pieces.total(found) == [119]
        assert book.pieces.total(lambda piece: found(with_later_rows(piece)[0])) == [119]
