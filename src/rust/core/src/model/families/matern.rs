//! The multivariate Matérn model is `C_ij = sd_i sd_j cor_ij M(|h| / range_ij; ν_ij)`.
//!
//! The parsimonious and the full bivariate model are those of Gneiting, Kleiber and Schlather
//! (2010), with exact bounds. The flexible one is that of Apanasovich, Genton and Sun (2012), whose
//! bound is sufficient.

use super::nonstationary::VaryingShape;
use super::{correlated, spherical_matern};
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::{Domain, Link};
use crate::model::reader::SMOOTHNESS_LIMIT;
use crate::model::{Node, Reader, Shape, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    if reader.is_spherical() && sd.len() > 1 {
        return spherical_matern::lower(node, reader, &sd);
    }
    let smoothness = reader.each(|reader, variable| reader.smoothness(node, variable))?;
    let mean = smoothness.iter().copied().sum::<Real>() / sd.len() as f64;
    let stretch = Shape::matern_stretch(mean);
    let range = match node.option("type") {
        "parsimonious" => vec![reader.range(node, "range", 0, stretch)?; sd.len()],
        _ => reader.each(|reader, variable| reader.range(node, "range", variable, stretch))?,
    };
    // A nonstationary model determines the range and the smoothness between variables, so it
    // applies only if the user has not set them.
    let has_plain_pairs = ["cross_range", "excess_smoothness", "excess_decay"]
        .iter()
        .all(|name| node.slots(name).is_empty() || reader.fixed(node, name, 0) == Some(0.0));
    if let Some(geometry) = has_plain_pairs.then(|| VaryingShape::take(reader)).flatten() {
        for name in ["excess_smoothness", "excess_decay"]
            .into_iter()
            .filter(|name| !node.slots(name).is_empty())
        {
            reader.read(
                node,
                name,
                0,
                Domain { link: Link::Discrete, ..Domain::real(1.0, 0.0) },
            )?;
        }
        let shapes = Vec::from_iter((0..sd.len()).map(|i| Shape::matern(range[i], smoothness[i])));
        return geometry.correlated(node, reader, &sd, &shapes, &["smoothness", "range"]);
    }
    let margins = Margins::new(smoothness, range, reader.dimension());
    match (node.option("type"), sd.len()) {
        ("parsimonious", _) | (_, 1) => parsimonious(node, reader, &sd, &margins),
        ("full", 2) => full(node, reader, &sd, &margins),
        ("flexible", _) => flexible(node, reader, &sd, &margins),
        (other, p) => {
            Err(Error::Invalid(format!("There is no \"{other}\" Matérn for {p} variables.")))
        }
    }
}

/// The margins are each variable's own smoothness and range.
pub(super) struct Margins {
    smoothness: Vec<Real>,
    range: Vec<Real>,
    half_dimension: f64,
}

impl Margins {
    pub fn new(smoothness: Vec<Real>, range: Vec<Real>, dimension: usize) -> Self {
        Self { smoothness, range, half_dimension: dimension as f64 / 2.0 }
    }

    /// The largest correlation at a common range and the mean smoothness.
    pub fn parsimonious_bound(&self, i: usize, j: usize) -> Real {
        self.log_gamma_bound(i, j, self.mean_smoothness(i, j)).exp()
    }

    pub fn mean_smoothness(&self, i: usize, j: usize) -> Real {
        self.smoothness[i].midpoint(self.smoothness[j])
    }

    /// The mean of the squared inverse ranges.
    fn mean_decay(&self, i: usize, j: usize) -> Real {
        (1.0 / self.range[i].square()).midpoint(1.0 / self.range[j].square())
    }

    /// `log Γ(ν + d/2) / Γ(ν)`.
    fn log_g(&self, smoothness: Real) -> Real {
        (smoothness + self.half_dimension).ln_gamma() - smoothness.ln_gamma()
    }

    /// The part of the log bound that comes from the smoothnesses alone.
    fn log_gamma_bound(&self, i: usize, j: usize, cross_smoothness: Real) -> Real {
        self.log_g(self.smoothness[i]).midpoint(self.log_g(self.smoothness[j]))
            - self.log_g(cross_smoothness)
    }

    /// Returns the shape of each pair of variables: the marginal one on the diagonal, and `cross`
    /// elsewhere.
    pub fn shapes(&self, cross: impl Fn(usize, usize) -> Shape) -> impl Fn(usize, usize) -> Shape {
        move |i, j| {
            if i == j { Shape::matern(self.range[i], self.smoothness[i]) } else { cross(i, j) }
        }
    }

    /// The shapes of the flexible model, for which it reads `excess_decay`.
    pub fn read_flexible_shapes<'a>(
        &'a self,
        node: &Node,
        reader: &mut Reader<'_>,
        excess: Real,
    ) -> Result<impl Fn(usize, usize) -> Shape + use<'a>> {
        let p = self.range.len();
        let typical = (0..p).map(|i| self.mean_decay(i, i)).sum::<Real>() / p as f64;
        let domain = Domain::at_least(Real::ZERO, typical, 100.0, 0.1 * typical.value);
        let excess_decay = reader.read(node, "excess_decay", 0, domain)?;
        Ok(self.shapes(move |i, j| {
            let range = 1.0 / (self.mean_decay(i, j) + excess_decay).sqrt();
            Shape::matern(range, self.mean_smoothness(i, j) + excess)
        }))
    }
}

pub(super) fn parsimonious(
    node: &Node,
    reader: &mut Reader<'_>,
    sd: &[Real],
    margins: &Margins,
) -> Result<Vec<Term>> {
    let bound = |i, j| margins.parsimonious_bound(i, j);
    let cor =
        Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["smoothness"] })?;
    Ok(correlated(sd, &cor, |i, j| Shape::matern(margins.range[0], margins.mean_smoothness(i, j))))
}

fn read_excess_smoothness(node: &Node, reader: &mut Reader<'_>) -> Result<Real> {
    let domain = Domain::at_least(Real::ZERO, Real::ONE, 10.0, 0.1).at_most(SMOOTHNESS_LIMIT / 2.0);
    reader.read(node, "excess_smoothness", 0, domain)
}

fn full(node: &Node, reader: &mut Reader<'_>, sd: &[Real], margins: &Margins) -> Result<Vec<Term>> {
    let excess = read_excess_smoothness(node, reader)?;
    let stretch =
        margins.mean_decay(0, 1).value.sqrt().recip() / (reader.guess.reach * reader.hints.extent);
    let range = reader.read(
        node,
        "cross_range",
        0,
        reader.range_domain(stretch, f64::INFINITY).multimodal(),
    )?;
    let bound = bivariate_bound(margins, range, excess);
    let depend_on = &["smoothness", "range", "cross_range", "excess_smoothness"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &|_, _| bound, depend_on })?;
    let cross = Shape::matern(range, margins.mean_smoothness(0, 1) + excess);
    Ok(correlated(sd, &cor, margins.shapes(|_, _| cross)))
}

/// The largest correlation at which the spectral densities satisfy `f_11 f_22 ≥ f_12²` at every
/// frequency. The ratio of the two sides is least at zero, at a root of a quadratic or, without
/// excess smoothness, at infinity.
fn bivariate_bound(margins: &Margins, cross_range: Real, excess: Real) -> Real {
    let decay = [0, 1].map(|i| (cross_range / margins.range[i]).square());
    let power = [0, 1].map(|i| margins.smoothness[i] + margins.half_dimension);
    let total = power[0] + power[1] + 2.0 * excess;
    // The derivative by the squared frequency `t` vanishes at a stationary point, so `t` can be a
    // plain number.
    let log_ratio =
        |t: f64| total * t.ln_1p() - (0..2).map(|i| power[i] * (decay[i] + t).ln()).sum::<Real>();

    let ([a1, a2], [e1, e2], e) = (decay.map(|x| x.value), power.map(|x| x.value), total.value);
    let linear = e * (a1 + a2) - e1 * (1.0 + a2) - e2 * (1.0 + a1);
    let (quadratic, constant) = (2.0 * excess.value, e * a1 * a2 - e1 * a2 - e2 * a1);
    let pivot =
        -0.5 * (linear + (linear * linear - 4.0 * quadratic * constant).sqrt().copysign(linear));
    let roots =
        [pivot / quadratic, constant / pivot].into_iter().filter(|t| t.is_finite() && *t > 0.0);
    // The limit at infinite frequency has an infinite derivative by the excess at zero. The
    // derivative at a very high frequency stands in for it.
    let limit = (excess.value == 0.0).then(|| excess.chain(0.0, 2.0 * 1e8f64.ln()));
    let least = roots.map(log_ratio).chain(limit).fold(log_ratio(0.0), Real::min);

    let ranges: Real = (0..2).map(|i| margins.smoothness[i] * decay[i].ln()).sum();
    (margins.log_gamma_bound(0, 1, margins.mean_smoothness(0, 1) + excess) + 0.5 * (ranges + least))
        .exp()
}

fn flexible(
    node: &Node,
    reader: &mut Reader<'_>,
    sd: &[Real],
    margins: &Margins,
) -> Result<Vec<Term>> {
    let excess = read_excess_smoothness(node, reader)?;
    let shape = margins.read_flexible_shapes(node, reader, excess)?;
    let log_u = |i, j| {
        let (Shape { range, parameters, .. }, mean) = (shape(i, j), margins.mean_smoothness(i, j));
        margins.log_g(parameters[0])
            - (mean + margins.half_dimension).ln_gamma()
            - 2.0 * (excess + mean) * range.ln()
    };
    let bound = |i, j| (log_u(i, i).midpoint(log_u(j, j)) - log_u(i, j)).exp();
    let depend_on = &["smoothness", "range", "excess_smoothness", "excess_decay"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;
    Ok(correlated(sd, &cor, &shape))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bivariate_bound_is_the_least_spectral_ratio() {
        for (nu, range, cross_range, excess) in [
            ([0.5, 1.5], [1.0, 0.5], 1.0 / 1.5, 0.0),
            ([0.5, 1.5], [1.0, 0.5], 1.0 / 3.0, 0.25),
            ([2.0, 0.3], [0.2, 3.0], 5.0, 0.0),
            ([1.0, 1.0], [1.0, 2.0], 0.1, 3.0),
        ] {
            let [smoothness, ranges] = [nu, range].map(|pair| pair.map(Real::from).to_vec());
            let margins = Margins { smoothness, range: ranges, half_dimension: 1.0 };
            let spectrum = |nu: f64, range: f64, w: f64| {
                nu * range * range * (1.0 + (w * range).powi(2)).powf(-nu - 1.0)
            };
            let ratio = |w: f64| {
                (spectrum(nu[0], range[0], w) * spectrum(nu[1], range[1], w)).sqrt()
                    / spectrum((nu[0] + nu[1]) / 2.0 + excess, cross_range, w)
            };
            let least = (-20000..20000)
                .map(|k| ratio((f64::from(k) / 2000.0).exp()))
                .fold(f64::MAX, f64::min);
            let bound = bivariate_bound(&margins, cross_range.into(), excess.into()).value;
            assert!((bound - least).abs() < 1e-6, "{bound} against {least}");
        }
    }
}
