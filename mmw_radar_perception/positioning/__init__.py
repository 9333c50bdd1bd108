"""From what a machine reports of its place to poses that can be trusted.

- `decoders`, with `navsat` and `grid`: from each source's messages to poses.
- `transform_tree`: the same from a bag's transforms.
- `accuracy`: the check of what a publisher says of its own poses.
- `gate`: the checks of a single pose, and of its distance from the last.
- `steps`: finding a step in an otherwise smooth motion.
- `levels`: which of the levels between the steps is the true one.
- `history`: a stream's poses after all of these, for the nodes and the commands alike.

A *row* is one pose: `time x y z qx qy qz qw`, in seconds and metres.
"""
