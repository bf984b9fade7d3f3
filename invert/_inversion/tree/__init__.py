"""The inversion on a hierarchy, where each link truncates the product of all that lies below it: CLW §12.

No link is a dimension. Each has a tilt of its own, and its series is a table of the terms that matter at that tilt.

    plan        the links and their tilts; with `prices`, the cost
    tables      those tables with their errors, and the sums that are taken over them
    tabulators  the making and the convolving of tables, by transforms or by sums of positive terms
    products    the product of many tables, and what each of them sees of the others
    subtree     the pass up, which tabulates what each link is offered
    descent     the passes down, which give each link the weight of the rest
    terms       each term at its link, and the links that can be short for it
    driver      the sums of a problem from those passes, with a pass of its own for each link that is rarely full
"""
