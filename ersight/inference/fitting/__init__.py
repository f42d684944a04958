"""From races to parameters: EM, MAP and NUTS, held-out scores, and ArviZ."""
