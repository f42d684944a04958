"""Speed and memory, each beside a peer in one run. Each runs as `python -m benchmarks.NAME`."""
