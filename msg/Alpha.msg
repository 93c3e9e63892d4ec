# Trust observations from a sensor of your own. The radio uses them in place of CSI.

string[] names   # Identities, as they call themselves
float64[] alpha  # One for each name, in [0, 1]; NaN where there is no evidence
