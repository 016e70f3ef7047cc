# Global co-kriging with three structures and a nugget, which allow no short cut.

versus_gstat_kriging(structures = 3)
