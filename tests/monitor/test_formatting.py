import pytest

from monitor.formatting import money


@pytest.mark.parametrize(
    ("amount", "whole", "text"),
    [
        (1234567.8, 0, "1,234,568"),
        (-91.354, 0, "-91.35"),
        (0.029391, 0, "0.02939"),
        (2.5e-7, 0, "2.500e-07"),
        (-1e-150, 0, "0.00"),
        (-709.07, 525_761, "-709"),
        (-1.455e-11, 91_659, "0"),
        (0.00012345, 0.029391, "0.00012"),
        (25_000.4, 1e-9, "25,000"),  # one leg of a perfect hedge
    ],
)
def test_an_amount_shows_the_digits_that_matter_beside_its_whole(amount, whole, text):
    assert money(amount, beside=whole) == text
