"""A few records of seals and leaks."""

import pandas as pd

RECORDS = pd.DataFrame(
    [("worn", "yes")] * 3 + [("worn", "no")] + [("sound", "no")] * 6, columns=["Seal", "Leak"]
)

STATES = {"Seal": ["worn", "sound"], "Leak": ["yes", "no"]}
