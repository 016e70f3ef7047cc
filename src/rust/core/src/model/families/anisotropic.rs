//! Geometric anisotropy, `C(A h)`, in the convention of gstat and GSLIB.

use super::{lower_sum, tapered};
use crate::dual::Dual;
use crate::model::domain::{Domain, Map};
use crate::model::{Form, Node, Reader, Term};
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (mut ratios, mut angles) = ([Dual::ONE; 2], [Dual::ZERO; 3]);
    let spatial = reader.dimension() == 3;
    reader.start_group();
    for (entry, ratio) in ratios.iter_mut().enumerate().take(if spatial { 2 } else { 1 }) {
        *ratio = read_ratio(node, reader, entry, 0.7 - 0.2 * entry as f64)?;
    }
    for (entry, angle) in angles.iter_mut().enumerate().take(if spatial { 3 } else { 1 }) {
        *angle = read_angle(node, reader, entry)?;
    }
    let axes = axes(ratios, angles);
    let mut terms = lower_sum(&node.children, reader)?;
    tapered::check_absent(&terms, "an anisotropy")?;
    for term in &mut terms {
        if let Form::Radial(radial) = &mut term.form {
            if radial.axes.replace(axes).is_some() {
                return Err(Error::Invalid("A component can have only one anisotropy.".into()));
            }
        }
    }
    Ok(terms)
}

pub fn read_ratio(node: &Node, reader: &mut Reader<'_>, entry: usize, start: f64) -> Result<Dual> {
    let domain = Domain::positive(1.0, [1e-4, 1.0], start).at_most(1.0);
    let domain = Domain { alternatives: vec![0.7, 0.3], ..domain };
    reader.read(node, "ratio", entry, domain.because("(minor over major axis)"))
}

/// In radians.
pub fn read_angle(node: &Node, reader: &mut Reader<'_>, entry: usize) -> Result<Dual> {
    let alternatives = (0..6).map(|k| 15.0 + 30.0 * f64::from(k)).collect();
    let map = Map::Angle { period: if reader.dimension() == 3 { 360.0 } else { 180.0 } };
    let domain = Domain { map, alternatives, ..Domain::real(1.0, 20.0) };
    Ok(reader.read(node, "angle", entry, domain)? * 1f64.to_radians())
}

/// The major and the two minor directions, each divided by its ratio. The angles are the azimuth
/// (clockwise from north), the dip and the roll.
fn axes(ratios: [Dual; 2], angles: [Dual; 3]) -> [[Dual; 3]; 3] {
    let [(east, north), (sin_dip, cos_dip), (sin_roll, cos_roll)] = angles.map(Dual::sin_cos);
    let major = [east * cos_dip, north * cos_dip, sin_dip];
    let across = [-north, east, Dual::ZERO];
    let up = [-east * sin_dip, -north * sin_dip, cos_dip];
    [
        major,
        std::array::from_fn(|k| (cos_roll * across[k] + sin_roll * up[k]) / ratios[0]),
        std::array::from_fn(|k| (cos_roll * up[k] - sin_roll * across[k]) / ratios[1]),
    ]
}
