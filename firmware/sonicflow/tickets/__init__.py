"""From the totals to a judged and priced ticket. It needs no board, so `replay` uses it too."""
