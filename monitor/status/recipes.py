"""Which recipes a model's figures rest on, and how the status and the reports say so."""

import datetime
import itertools
from collections.abc import Sequence

from models.records import RecipeSpan


def backtested(spans: Sequence[RecipeSpan], first_scored: datetime.date) -> list[RecipeSpan]:
    """The last span, and the earlier ones with a forecast that was scored on or after a date."""
    earlier = [old for old, new in itertools.pairwise(spans) if new.first >= first_scored]
    return [*earlier, *spans[-1:]]


def in_words(spans: Sequence[RecipeSpan], next_recipe: int | None = None) -> str:
    """Such as "recipe 1, then recipe 2 from the close of 2026-03-02". Empty for recipe 1 alone."""
    if not spans or (next_recipe is None and all(span.recipe == 1 for span in spans)):
        return ""
    later = [f"recipe {span.recipe} from the close of {span.first}" for span in spans[1:]]
    later += [f"recipe {next_recipe} from the next close"] if next_recipe else []
    return ", then ".join([f"recipe {spans[0].recipe}", *later])
