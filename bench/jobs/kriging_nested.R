# Global co-kriging with two structures and a nugget, whose signals split but whose errors do not.

versus_gstat_kriging(structures = 2)
