"""From a model to its generating function (CLW §6–9), and the coefficients that give each measure.

`class_series` has the series of one class, and `weights` cuts them at a limit or a guarantee. `sharing` puts a class
on its route, and says which terms count its refusals. `product_form` is the product over the classes: `function` shows
it to users, and `solve` parts it by `reduction` and puts its `questions` to each part.

`ways` lists the ways to sum a part, and `attempts` follows them in turn. `hierarchy` finds the resources that only
truncate what lies below them; `trees` has the questions if all are such, and `hanging` if a mesh is left. `forecast`
refuses a torus that is too large even to plan, and `offered` gives the moments of a class that is never refused.
"""
