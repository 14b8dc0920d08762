"""``vth app``: the front end in a browser. It shows what `workflow` and `recipe` work out."""
