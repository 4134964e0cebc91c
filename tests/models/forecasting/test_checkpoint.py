import json

import pytest

from models.forecasting.checkpoint import VERSION, decode


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        ({"version": VERSION + 1}, "has version"),
        ([], "damaged"),
        ({"version": VERSION}, "damaged"),
        ({"version": VERSION, "state": None}, "damaged"),
        ({"version": VERSION, "state": {"type": "Unknown"}}, "damaged"),
        ({"version": VERSION, "state": {"type": "State"}}, "damaged"),
    ],
)
def test_an_unusable_checkpoint_is_refused_with_a_reason(document, reason):
    with pytest.raises(ValueError, match=reason):
        decode(json.dumps(document))
