"""Each application under random faults, as a Hypothesis state machine, and under a long shift.

`base` has the faults. Each other module is named after its node, and offers:

- `Machine`: a subclass of `base.FaultMachine`, with that application's scene and invariants.
- `PROFILE` and `soak_settings(folder)`: how to run its node with its files in that folder.
- `shift(seed)`: an endless iterator of `base.Inputs`, which is ordinary work for the soak.
"""
