from meanrisk.backtests.storage.describe import describe, without_reads

CELL = """
def share(returns): return size
rule = lambda returns: [share(returns) * {} for _ in returns]
"""


def rule(size, factor=1):
    notebook = {"__name__": "__main__", "size": size}
    exec(CELL.format(factor), notebook)
    return describe(notebook["rule"])


def test_a_notebooks_function_is_known_by_the_values_that_it_reads():
    assert rule(0.1) == rule(0.1)
    assert rule(0.2) != rule(0.1) != rule(0.1, factor=2)
    assert without_reads([rule(0.2)]) == without_reads([rule(0.1)])
