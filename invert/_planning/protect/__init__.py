"""The least capacity of one resource, with the limits, guarantees and trunk reservations that allow it.

`command` checks the arguments and puts the parts together:

    designs      a capacity with the controls of every class, and the space of those that may be chosen
    partition    what each class needs alone
    judges       blocking over target for a design: by `circle`s for the product form, or else by ordinary solves
    stages       which judges lead the `search`, from which `starts`, with which `moves`
    verify       the ordinary solve of a design in every scenario
    result       what is handed back

A circle takes the `holdings` of the classes at one `tilting`, and those take the `weights` of each class's law.
"""
