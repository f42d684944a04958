"""Each lap's energy: its budget, its trace beside others, and its plan."""
