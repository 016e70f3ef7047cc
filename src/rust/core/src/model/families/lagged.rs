//! This wrapper makes a model asymmetric by shifting each variable, after Li and Zhang (2011):
//! `C_ij(h + a_i − a_j)`.

use std::f64::consts::TAU;

use super::{lower_sum, tapered};
use crate::Result;
use crate::geometry::Location;
use crate::model::domain::Domain;
use crate::model::{Along, Hints, Node, Reader, Term};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let shifts = read_shifts(node, "shift", reader)?;
    let mut terms = lower_sum(&node.children, reader)?;
    tapered::check_absent(&terms, "a lag")?;
    shift(&mut terms, &shifts);
    Ok(terms)
}

/// Reads a shift vector for each variable.
pub fn read_shifts(node: &Node, name: &str, reader: &mut Reader<'_>) -> Result<Vec<[Real; 3]>> {
    let (p, dimension) = (reader.variables(), reader.dimension());
    let mut shifts = vec![[Real::ZERO; 3]; p];
    for (variable, shift) in shifts.iter_mut().enumerate() {
        let candidates = candidates(reader.hints, variable, dimension);
        reader.start_group();
        for (axis, shift) in shift.iter_mut().enumerate().take(dimension) {
            let alternatives: Vec<f64> = candidates.iter().map(|shift| shift[axis]).collect();
            let unit = reader.hints.spacing;
            let reach = reader.hints.extent / unit;
            let domain = Domain::real(unit, alternatives[0]).with_prior_width(reach / 8.0);
            let domain = Domain { alternatives, ..domain.within(reach) };
            *shift = reader.read(node, name, axis * p + variable, domain)?;
        }
    }
    Ok(shifts)
}

pub fn shift(terms: &mut [Term], shifts: &[[Real; 3]]) {
    for term in terms {
        let (row, col) = (shifts[term.row], shifts[term.col]);
        // Measurement error has no radial form, so it stays at the true lag of zero.
        for radial in term.radials_mut().into_iter().filter(|x| x.shape.along != Along::Time) {
            radial.shift = std::array::from_fn(|k| radial.shift[k] + (row[k] - col[k]));
        }
    }
}

/// Lists starting values for a shift. The likelihood has many modes, so they include the peaks of
/// the empirical cross-covariance, no shift, and rings around that. The wider rings follow the
/// extent, because the spacing of clustered sites is no guide to them.
fn candidates(hints: &Hints, variable: usize, dimension: usize) -> Vec<Location> {
    let peaks = hints.peak_lags[variable].iter().map(|lag| lag.map(|x| -x));
    peaks
        .chain([[0.0; 3]])
        .chain(rings(dimension, [0.3, 1.2, 2.5].map(|k| k * hints.spacing)))
        .chain(rings(dimension, [0.06, 0.12].map(|k| k * hints.extent)))
        .collect()
}

/// Returns vectors of each length in `radii`, pointing in evenly spread directions.
pub fn rings<const N: usize>(dimension: usize, radii: [f64; N]) -> Vec<Location> {
    let directions = (0..8).map(|k| (TAU * (f64::from(k) + 0.3) / 8.0).sin_cos());
    let directions: Vec<Location> = match dimension {
        1 => vec![[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]],
        _ => directions.zip([0.5, -0.5].iter().cycle()).map(|((y, x), &z)| [x, y, z]).collect(),
    };
    let ring = |radius: f64| directions.iter().map(move |direction| direction.map(|x| x * radius));
    radii.into_iter().flat_map(ring).collect()
}
