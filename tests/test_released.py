"""What a released manual showed keeps working."""

import mortcore as mc


def test_what_the_first_manual_showed_still_imports():
    from mortcore.data.simulate import TRUTH, simulate_book, simulated_portfolio
    from mortcore.errors import AmbiguousData
    from mortcore.models.household import Household, solve

    assert simulated_portfolio(50, truth=TRUTH).n_loans == simulate_book(loans=50, seed=1).loan_id.nunique()
    assert 0 <= solve(Household(ltv=0.9, price_fall=0.25, penalty=3)).default_share <= 1
    assert issubclass(AmbiguousData, mc.MortcoreError)
    names = (
        "HazardSpec Term fit_hazard fit_lifetime fit_logit fit_panel_binary fit_panel_linear load_portfolio"
    )
    names += " loss_capture read_scenarios read_table roc scan_breaks validate_hazard"
    assert all(callable(getattr(mc, name)) for name in names.split())
