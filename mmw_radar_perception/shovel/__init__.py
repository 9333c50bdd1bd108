"""The load in a shovel's bucket and the state of its teeth, from a line-scanning radar.

The radar looks down from the boom, and its beam sweeps one plane. The bucket is drawn through
that plane on every digging cycle, so the lines add up to a scan of it. Everything is worked out in
the bucket's frame, which has z up out of the mouth.

Once, at the start:

1. `shape` reads the empty bucket's mesh, or has `dipper` build one, and finds its mouth and its
   capacity. `plan` views the mesh from above, and finds the teeth.

Then `loads.LoadMeter` runs these steps on each pass:

2. `passes` tells from the poses when a pass begins and ends, and collects its `beams`.
3. `registration` corrects the bucket's reported pose, by matching the rim to the mesh.
4. `load_surface` tells echoes of the load from those of steel, and fits a surface to them.
5. `volume` integrates between that surface and the steel, and estimates the sigma.
6. `teeth` estimates each tooth's length, and adds up the evidence that one is lost.

Steps 3, 4 and 6 predict the empty bucket's echoes with `ray_bundles`. Each pass ends as a record of
`report`. A load may make several passes, so `tally.Tally` then books it once:

7. `signature` compares the surface with that of the load last seen, and `tipping` watches the poses
   for a dump. From those, `matching` decides whether the load is a new one.
8. `ledger` adds it to the totals or corrects them, and `tally` logs that with the tooth alarm.

`offline` does all this for a whole recording. `kinematics` gives the bucket's pose from the
shovel's joints, and `learning` makes a mesh of a bucket that has no drawing.

Terms:
    dipper: A rope shovel's bucket.
    mouth: The bucket's opening.
    rim: The steel edge round the mouth. The lip is the part of it that carries the teeth.
    struck level: The top of a load that has been levelled off with a straight edge on the rim.
    struck capacity: The volume of the bucket under the struck level.
    fill factor: A load's volume over the struck capacity. A heaped load's is over 1.
    carry-back: Material that stays stuck in the bucket after it has dumped.
    scan plane: The plane that the radar's beam sweeps.
    pass: One crossing of the scan plane by the bucket.
    beam: One sweep's line of sight, with its echo from the bucket or the lack of one.
    column: One of the vertical prisms into which the bucket's inside is divided.
    shadow: A part of the load that no beam reached.
    coverage: The fraction of the columns that have an echo near them.
    sigma: One standard deviation of an estimate's error.
"""
