//! Geometric anisotropy replaces `C(h)` by `C(A h)`, with the angles and ratios of gstat and GSLIB.

use super::{lower_sum, tapered};
use crate::model::domain::{Domain, Map};
use crate::model::limits::GREATEST_RATIO;
use crate::model::reader::Elongation;
use crate::model::{Along, Node, Reader, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// A ratio below this is extreme, and the usual starts and boxes no longer suit it.
const EXTREME_RATIO: f64 = 0.02;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (mut ratios, mut angles) = ([Real::ONE; 2], [Real::ZERO; 3]);
    let spatial = reader.dimension() == 3;
    reader.start_group();
    for (entry, ratio) in ratios.iter_mut().enumerate().take(if spatial { 2 } else { 1 }) {
        let mut domain = ratio_domain(0.7 - 0.2 * entry as f64);
        // Profiles a few metres deep and many kilometres apart call for a ratio to match.
        if let Some(share) = thinness(node, reader, entry) {
            domain.start = share;
            domain.search[0] = domain.search[0].min((0.01 * share).ln());
            domain.alternatives.push(share);
        }
        *ratio = reader.read(node, "ratio", entry, domain)?;
    }
    for (entry, angle) in angles.iter_mut().enumerate().take(if spatial { 3 } else { 1 }) {
        *angle = read_angle(node, reader, entry)?;
    }
    let axes = axes(ratios, angles);
    let outside = reader.elongation;
    let least = (0..2).filter_map(|entry| reader.fixed(node, "ratio", entry)).fold(1.0, f64::min);
    if least < EXTREME_RATIO {
        let now = axes.iter().map(|axis| width_along(axis, reader)).fold(0.0, f64::hypot);
        reader.elongation = Elongation { now, most: least.recip() };
    }
    reader.outer_axes = Some(axes);
    let mut terms = lower_sum(&node.children, reader)?;
    (reader.elongation, reader.outer_axes) = (outside, None);
    tapered::check_absent(&terms, "an anisotropy")?;
    for radial in terms.iter_mut().flat_map(Term::radials_mut) {
        if radial.shape.along == Along::Distance && radial.axes.replace(axes).is_some() {
            return Err(Error::Invalid("A component can have only one anisotropy.".into()));
        }
    }
    Ok(terms)
}

pub fn read_ratio(node: &Node, reader: &mut Reader<'_>, entry: usize, start: f64) -> Result<Real> {
    reader.read(node, "ratio", entry, ratio_domain(start))
}

fn ratio_domain(start: f64) -> Domain {
    let domain = Domain::scale(1.0, [1e-4, GREATEST_RATIO], start).at_most(GREATEST_RATIO);
    Domain { alternatives: vec![0.7, 0.3], ..domain }.because("(minor over major axis)")
}

/// The width of the sites' bounding box along an axis, as a share of their extent.
fn width_along(axis: &[Real; 3], reader: &Reader<'_>) -> f64 {
    axis.iter().zip(reader.hints.sides).map(|(x, side)| x.value * side).fold(0.0, f64::hypot)
}

/// The width of the sites along the minor axis of a ratio, as a share of their extent. Returns
/// `None` unless fixed angles decide that axis and the share is extreme.
fn thinness(node: &Node, reader: &Reader<'_>, entry: usize) -> Option<f64> {
    let mut angles = [Real::ZERO; 3];
    // The second minor axis is taken to be near the vertical, where the azimuth does not matter.
    for (k, angle) in angles.iter_mut().enumerate().take(node.slots("angle").len()) {
        let degrees = reader.fixed(node, "angle", k).or((entry == 1 && k == 0).then_some(0.0))?;
        *angle = degrees.to_radians().into();
    }
    let share = width_along(&axes([Real::ONE; 2], angles)[1 + entry], reader);
    (1e-12..EXTREME_RATIO).contains(&share).then_some(share)
}

/// Reads an angle in degrees, and returns it in radians.
pub fn read_angle(node: &Node, reader: &mut Reader<'_>, entry: usize) -> Result<Real> {
    let alternatives = (0..6).map(|k| 15.0 + 30.0 * f64::from(k)).collect();
    let map = Map::Angle { period: if reader.dimension() == 3 { 360.0 } else { 180.0 } };
    let domain = Domain { map, alternatives, ..Domain::real(1.0, 20.0) };
    Ok(reader.read(node, "angle", entry, domain)? * 1f64.to_radians())
}

/// The major and the two minor directions, each divided by its ratio. The angles are the azimuth
/// (clockwise from north), the dip and the roll.
fn axes(ratios: [Real; 2], angles: [Real; 3]) -> [[Real; 3]; 3] {
    let [(east, north), (sin_dip, cos_dip), (sin_roll, cos_roll)] = angles.map(Real::sin_cos);
    let major = [east * cos_dip, north * cos_dip, sin_dip];
    let across = [-north, east, Real::ZERO];
    let up = [-east * sin_dip, -north * sin_dip, cos_dip];
    [
        major,
        std::array::from_fn(|k| (cos_roll * across[k] + sin_roll * up[k]) / ratios[0]),
        std::array::from_fn(|k| (cos_roll * up[k] - sin_roll * across[k]) / ratios[1]),
    ]
}
