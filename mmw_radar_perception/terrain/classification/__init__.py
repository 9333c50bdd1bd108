"""Classification of new points as ground, not ground or stray, and of cells as out of date.

`strays` applies to every ray. Then `overhead` classifies steep rays from close by, with the help of
`bins`, `slope_filter`, `water`, `arrivals`, `objects` and `change_detection`, and `oblique`
classifies all others. Both return a `point_classes.PointClasses`.
"""
