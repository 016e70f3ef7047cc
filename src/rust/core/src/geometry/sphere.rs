//! Longitude and latitude, in degrees, are converted here to Cartesian coordinates in kilometres.

use super::Location;

pub const EARTH_RADIUS_KM: f64 = 6371.0;

/// A site on the globe is its longitude followed by its latitude.
pub type LonLat = [f64; 2];

fn unit_vector([lon, lat]: LonLat) -> Location {
    // Each point gets one vector, however its longitude is written, so that duplicates stay exact.
    let lon = if lat.abs() == 90.0 { 0.0 } else { lon - 360.0 * ((lon + 180.0) / 360.0).floor() };
    let (sin_lon, cos_lon) = lon.to_radians().sin_cos();
    let (sin_lat, cos_lat) = lat.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The point in three dimensions, where Euclidean distance is the chord.
pub fn chordal(site: LonLat) -> Location {
    unit_vector(site).map(|x| x * EARTH_RADIUS_KM)
}

/// The length of the great circle's arc over a chord.
#[inline(always)]
pub fn arc(chord: f64) -> f64 {
    2.0 * EARTH_RADIUS_KM * (chord * (0.5 / EARTH_RADIUS_KM)).min(1.0).asin()
}

/// The direction of the sites' mean unit vector.
pub fn centre(sites: impl Iterator<Item = LonLat>) -> LonLat {
    let [x, y, z] =
        sites.map(unit_vector).fold([0.0; 3], |sum, v| std::array::from_fn(|k| sum[k] + v[k]));
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()]
}

/// The azimuthal equidistant projection maps the globe to a plane in which distance and bearing
/// from the centre are true.
#[derive(Debug, Clone, Copy)]
pub struct Projection {
    east_north_up: [Location; 3],
}

impl Projection {
    pub fn about([lon, lat]: LonLat) -> Self {
        let (sin_lon, cos_lon) = lon.to_radians().sin_cos();
        let (sin_lat, cos_lat) = lat.to_radians().sin_cos();
        let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
        Self { east_north_up: [[-sin_lon, cos_lon, 0.0], north, unit_vector([lon, lat])] }
    }

    /// Kilometres east and north of the centre.
    pub fn project(&self, site: LonLat) -> [f64; 2] {
        let v = unit_vector(site);
        let [east, north, up] = self.east_north_up.map(|a| a[0] * v[0] + a[1] * v[1] + a[2] * v[2]);
        let across = east.hypot(north);
        let distance = EARTH_RADIUS_KM * across.atan2(up);
        if across == 0.0 { [0.0, distance] } else { [east, north].map(|x| x * distance / across) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEGREE_KM: f64 = EARTH_RADIUS_KM * std::f64::consts::PI / 180.0;

    #[test]
    fn projection_crosses_the_date_line() {
        let middle = centre([[179.0, 0.0], [-179.0, 0.0]].into_iter());
        let [east, north] = Projection::about(middle).project([-179.0, 0.0]);
        assert!((east - DEGREE_KM).abs() < 1e-9 && north.abs() < 1e-9);
    }

    #[test]
    fn a_point_has_one_image() {
        assert_eq!(chordal([-100.0, 40.0]), chordal([260.0, 40.0]));
        assert_eq!(chordal([10.0, 90.0]), chordal([-70.0, 90.0]));
    }
}
