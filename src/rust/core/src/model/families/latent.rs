//! The model of Apanasovich and Genton (2010) places each variable at a position `ξ` in latent
//! dimensions. With `w = 1 + |ξ_i − ξ_j|` and signs `s`, it is
//! `C_ij = sd_i sd_j s_i s_j w^(−e) ρ(|h| / w^(β/2))`, which is valid for `β ≤ 1` and `β d ≤ 2 e`.

use crate::model::domain::{Domain, Link};
use crate::model::limits::GREATEST_INTERACTION;
use crate::model::{Node, Reader, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let shape = Shape::read(reader, node, 0)?;
    if !shape.is_gaussian_mixture() {
        return Err(Error::Invalid(
            "The latent-dimension model is not valid with a compact or oscillating shape. Use a \
             Matérn, exponential, Gaussian, powered exponential or Cauchy one."
                .into(),
        ));
    }
    if sd.len() == 1 {
        return Ok(vec![Term::radial(0, 0, sd[0].square(), shape)]);
    }
    let (interaction, exponent) = read_powers(node, reader, "exponent")?;
    let positions = read_positions(node, reader)?;
    let signs = read_signs(node, reader)?;
    let term = |(i, j): (usize, usize)| {
        let w = 1.0 + distance(&positions, i, j);
        let weight = sd[i] * sd[j] * signs[i].value * signs[j].value / w.pow(exponent);
        Term::radial(i, j, weight, Shape { range: shape.range * w.pow(0.5 * interaction), ..shape })
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// The distance between the latent positions of two variables. Where they coincide it has a kink,
/// and its derivatives are those of moving either variable away.
pub(super) fn distance(positions: &[Vec<Real>], i: usize, j: usize) -> Real {
    match positions.iter().map(|axis| (axis[i] - axis[j]).square()).sum::<Real>() {
        squared if squared.value > 0.0 || i == j => squared.sqrt(),
        _ => positions.iter().map(|axis| (axis[i] + axis[j]).chain(0.0, 1.0)).sum(),
    }
}

/// Reads the interaction `β` and the exponent `e`, which has this `name`. Whichever of them is
/// fixed bounds the other.
pub(super) fn read_powers(
    node: &Node,
    reader: &mut Reader<'_>,
    name: &str,
) -> Result<(Real, Real)> {
    let half_dimension = reader.dimension() as f64 / 2.0;
    let most = reader
        .fixed(node, name, 0)
        .map_or(f64::INFINITY, |e| e / half_dimension)
        .min(GREATEST_INTERACTION);
    let domain = Domain::between(Real::ZERO, most.into(), 0.5 * most).because(format!(
        "for a valid model in {}-D: it is at most 1, and at most 2 · {name} / dimension",
        reader.dimension()
    ));
    let interaction =
        reader.read(node, "interaction", 0, domain.defined_on([0.0, f64::INFINITY]))?;
    let least = interaction * half_dimension;
    let domain = Domain::at_least(least, Real::ONE, 10.0, least.value + 0.5);
    Ok((interaction, reader.read(node, name, 0, domain.defined_on([0.0, f64::INFINITY]))?))
}

/// Reads the positions of the variables, as a list for each latent axis.
pub(super) fn read_positions(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Vec<Real>>> {
    let p = reader.variables();
    let read_axis = |axis: usize| {
        let is_fixed = |i| reader.fixed(node, "position", axis * p + i);
        let is_mirrored = (0..p).all(|i| is_fixed(i).unwrap_or(0.0) == 0.0);
        let first_free = (0..p).find(|&i| is_fixed(i).is_none());
        reader.each(|reader, i| {
            let correlation = reader.hints.correlation[(i, 0)].abs().clamp(0.1, 0.9);
            let spread = if first_free == Some(i) { 0.85 } else { 0.3 + 0.05 * i as f64 };
            let mut domain = Domain::real(1.0, (correlation.recip() - 1.0) * spread)
                .within(1e3)
                .with_prior_width(4.0);
            if is_mirrored && first_free == Some(i) {
                (domain.search[0], domain.leeway[0]) = (0.0, 0.0);
            }
            reader.read(node, "position", axis * p + i, domain)
        })
    };
    (0..node.slots("position").len() / p).map(read_axis).collect()
}

/// Reads the sign of each variable. One that is not given follows the data's correlation with the
/// first variable whose sign is known.
fn read_signs(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Real>> {
    let anchor = (0..reader.variables()).find_map(|i| Some((i, reader.fixed(node, "sign", i)?)));
    let (anchor, anchor_sign) = anchor.unwrap_or((0, 1.0));
    reader.each(|reader, i| {
        let sign = anchor_sign * reader.hints.correlation[(i, anchor)].signum();
        let domain = Domain { search: [sign; 2], link: Link::Discrete, ..Domain::real(1.0, sign) };
        reader.read(node, "sign", i, domain)
    })
}
