"""The benchmark harness: run `python -m benchmarks --help` from the top of the checkout.

A *task* takes one measurement in a process of its own. A *suite* asks for measurements, checks
their answers and makes a table of them. `Bench` stands between the two and remembers the results.
"""
