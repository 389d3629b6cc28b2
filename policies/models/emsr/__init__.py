"""Control by leg, from expected marginal seat revenue: protection levels, DAVN and ProBP."""
