# Global co-kriging with two structures and a nugget, which allow no short cut.

versus_gstat_kriging(is_nested = TRUE)
