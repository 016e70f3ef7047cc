//! These bindings convert longitude and latitude, find coinciding sites, and interpolate between
//! sites.

use crosscov_core::geometry::{self, Location, sphere};
use extendr_api::prelude::*;

use crate::output::{Outcome, reply};
use crate::{input, runtime};

fn lon_lat(coordinates: &Robj) -> Outcome<impl Iterator<Item = sphere::LonLat>> {
    Ok(input::locations(coordinates)?.into_iter().map(|[lon, lat, _]| [lon, lat]))
}

fn by_row<const N: usize>(rows: &[[f64; N]]) -> RMatrix<f64> {
    RMatrix::new_matrix(rows.len(), N, |i, j| rows[i][j])
}

/// Finds the longitude and latitude of the centre of some sites on the globe.
#[extendr]
fn core_centre(coordinates: Robj) -> Robj {
    reply(|| Ok(sphere::centre(lon_lat(&coordinates)?).to_vec()))
}

/// Maps longitudes and latitudes to a plane, by the equidistant projection about `lon` and `lat`.
#[extendr]
fn core_project(coordinates: Robj, lon: f64, lat: f64) -> Robj {
    let projection = sphere::Projection::about([lon, lat]);
    reply(|| {
        Ok(by_row(&lon_lat(&coordinates)?.map(|site| projection.project(site)).collect::<Vec<_>>()))
    })
}

/// Turns longitudes and latitudes into Cartesian coordinates on the globe, in km.
#[extendr]
fn core_chordal(coordinates: Robj) -> Robj {
    reply(|| Ok(by_row(&lon_lat(&coordinates)?.map(sphere::chordal).collect::<Vec<Location>>())))
}

/// Lists pairs of sites of one group that are within a share of the extent of all the sites.
#[extendr]
fn core_close_pairs(coordinates: Robj, group: Robj, share_of_extent: f64) -> Robj {
    reply(|| {
        let locations = input::locations(&coordinates)?;
        let tolerance = share_of_extent * geometry::diameter(&locations);
        let pairs = geometry::close_pairs(&locations, &input::indices(&group)?, tolerance);
        Ok(by_row(&pairs.iter().map(|pair| pair.map(|k| (k + 1) as f64)).collect::<Vec<_>>()))
    })
}

/// Interpolates `values` from the `known` sites to the `wanted` ones, by inverse distance.
#[extendr]
fn core_interpolate(known: Robj, values: Robj, wanted: Robj, control: Robj) -> Robj {
    reply(|| {
        let (known, wanted) = (input::locations(&known)?, input::locations(&wanted)?);
        let values = input::numbers(&values)?;
        runtime::run(&control, |job| geometry::inverse_distance(&known, values, &wanted, job))
    })
}

extendr_module! {
    mod geometry;
    fn core_centre;
    fn core_project;
    fn core_chordal;
    fn core_close_pairs;
    fn core_interpolate;
}
