"""Find where the tracks may be wrong, and propose a correction for each place.

A *sign* is one piece of evidence of an error, perhaps with a fix. A *doubt* is the group of signs
about one event, with the probability that the tracks are wrong there. A *fix* is a proposed
correction, with a probability of its own. It becomes an ordinary `Edit` when the user accepts it.

- `signs`: the `Sign`, and the tracks in the form in which they are examined.
- `link_signs`: signs from alternative links that the linker's model finds nearly as likely.
- `bud_signs`: the same for the mothers of buds.
- `detection_signs`: signs from rules about merged objects, gaps, jumps, debris and the like.
- `merged_blobs`: finds the detections that hold two objects, which both kinds of sign need.
- `examining`: gathers the signs that the user has not dealt with.
- `sign_features`, `probabilities`: describe each sign by numbers, and rate it by a fitted model.
- `doubts`: groups the signs into doubts and ranks them. `doubts_of` is the entry point.
- `fixes`: the `Fix`, and the repairs of detections that one can include.
- `wording`: the sentences that describe a change of links to the user.
- `arenas`: names the arenas without a moving animal, and suggests arenas to a run without.
- `verdict`: judges a whole run as sound, unsure or poor, independently of the doubts.
"""
