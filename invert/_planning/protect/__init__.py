"""The least capacity of one resource, with the limits, guarantees and trunk reservations that allow it.

`command` checks the arguments and puts the parts together:

    problem      what is asked, in whole units
    designs      a capacity with the controls of every class, and the space of those that may be chosen
    partition    what each class needs alone
    sharing      what plain sharing needs. With the partition it makes the `baselines`.
    judges       blocking over target in a `table` of scenarios: by `circle`s for the product form, or else by solves
    goal         how accurate the solves must be
    stages       which judges lead the `search`, from which `starts`, with which `moves`
    verify       the check of a design in every scenario, which gives a `report`
    optimum      search and check in turn, with more periods each time
    larger       what the design does at larger capacities, and the limits that keep it safe there
    result       what is handed back

A circle takes the `holdings` of the classes at one `tilting`, and those take the `weights` of each class's law.
"""
