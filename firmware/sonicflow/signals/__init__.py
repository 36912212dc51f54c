"""From a converter's counts to SI values that are either healthy or NaN."""
