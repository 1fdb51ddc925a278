"""What mortcore calls things inside is not what a reader sees."""

import pytest

from mortcore.book.workouts import CURED
from mortcore.errors import ModelError
from mortcore.models.panel.binary_tests import compare_binary
from mortcore.study import lgd
from mortcore.study.drivers.models import class_effects
from mortcore.study.lifetime.loss import segment_loss
from mortcore.study.workspace import Workspace


def test_an_estimators_error_names_no_added_column(small_book):
    workspace = Workspace(small_book)
    all_cured = lgd.defaults(workspace).frame.assign(**{CURED: 1.0})
    with pytest.raises(ModelError, match=r"^The cure flag is 1 on all"), lgd.in_the_pages_words():
        compare_binary(all_cured, CURED, (), None, None)


def test_numbered_origination_years_go_by_their_periods(dcr):
    workspace = Workspace(dcr)
    classes = class_effects(workspace)
    assert {"Periods -3 to 0", "Periods 1 to 4"} <= set(classes.plotted.term)
    assert classes.tables[0].frame.term.str.startswith("Periods").all()
    assert "'Periods -43 to -40'" in classes.warnings[0]
    assert "Periods 21 to 24" in set(segment_loss(workspace).frame.segment)
