"""What mortcore calls things inside is not what a reader sees."""

import pytest

from mortcore.book.workouts import CURED
from mortcore.errors import ModelError
from mortcore.models.panel.binary_tests import compare_binary
from mortcore.study import lgd
from mortcore.study.workspace import Workspace


def test_an_estimators_error_names_no_added_column(small_book):
    workspace = Workspace(small_book)
    all_cured = lgd.defaults(workspace).frame.assign(**{CURED: 1.0})
    with pytest.raises(ModelError, match=r"^The cure flag is 1 on all"), lgd.in_the_pages_words():
        compare_binary(all_cured, CURED, (), None, None)
