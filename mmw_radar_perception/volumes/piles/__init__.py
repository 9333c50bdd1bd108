"""The volumes of piles on one survey: `stockpile` measures them."""
