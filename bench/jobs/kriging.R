# Global co-kriging with a separable model, which splits into one field for each variable.

versus_gstat_kriging(structures = 1)
