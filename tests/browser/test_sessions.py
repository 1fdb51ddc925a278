"""Several users at once."""

from tests.books import panel
from tests.browser.driver import App


def test_four_browsers_never_see_each_others_books(browser, server, tmp_path):
    """The files have one name and one shape, and differ only in their values."""
    users, frames = (
        [App(browser, server, 1024, 640).open() for _ in range(4)],
        [panel(seed, 500) for seed in range(4)],
    )
    for place, (user, frame) in enumerate(zip(users, frames, strict=True)):
        (folder := tmp_path / str(place)).mkdir()
        frame.rename(columns={"start": "origination", "bad": "default"}).to_csv(
            folder / "tape.csv", index=False
        )
        user.upload(folder / "tape.csv")
    for user in users:  # no waiting, so that the fits overlap
        user.page.get_by_test_id("stSidebarNavLink").filter(has_text="Hazard model").click()
    users[0].wait().segment("Cloglog")
    assert len({user.wait().metric("Log-likelihood") for user in users}) == 4
    assert [user.chosen_segment("Link") for user in users] == ["Cloglog", "Logit", "Logit", "Logit"]
    for user, frame in zip(users, frames, strict=True):
        assert user.go_to("Portfolio").metric("Defaults") == str(frame.bad.sum())
        assert (user.errors(), user.foreign_requests) == ([], [])
        user.close()
