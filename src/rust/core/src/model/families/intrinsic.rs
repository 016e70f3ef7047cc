//! The intrinsic model is a multivariate fractional Brownian field, after Künsch, Papritz and Bassi
//! (1997). Its generalised covariance is `K_ij = sd_i sd_j cor_ij a(H̄) |h|^(2H̄)`, where `H̄` is the
//! two variables' mean of `H = power / 2`.
//!
//! The factor `a` is −1 at order 0 and `3 / (4^H − 4)` at order 1, so that the generalised variogram
//! of a variable is `sd² |h|^power` at either order. The cross-spectrum is proportional to
//! `u(H̄) |ω|^(−2H̄ − d)`, with `u = a Γ(H + d/2) / Γ(−H)`. The bound `√(u_ii u_jj) / u_ij` on `cor`
//! is therefore exact.

use std::f64::consts::LN_2;

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::{Domain, Map};
use crate::model::functions::PowerLaw;
use crate::model::limits::GREATEST_POWER;
use crate::model::{Custom, Node, Reader, Scaling, Shape, Surface, Term, lower_pairs};
use crate::numerics::simd::fused;
use crate::numerics::special::elementary::relative_exponential;
use crate::numerics::tape::Real;

/// The search keeps the power this far from both ends of its range. At one end the field is white
/// noise, and at the other a polynomial.
const POWER_MARGIN: f64 = 0.02;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let order = usize::from(node.array("order") == [1.0]);
    let hurst = reader.each(|reader, k| Ok(0.5 * read_power(node, reader, k, order)?))?;
    let sd = reader.each(|reader, k| read_sd(node, reader, k, hurst[k]))?;
    let half_dimension = 0.5 * reader.dimension() as f64;
    let log_u = |hurst: Real| {
        let gammas = (hurst + half_dimension).ln_gamma() - (1.0 + order as f64 - hurst).ln_gamma();
        (hurst * normaliser(hurst, order)).ln() + gammas
    };
    let bound = |i: usize, j: usize| {
        (log_u(hurst[i]).midpoint(log_u(hurst[j])) - log_u(hurst[i].midpoint(hurst[j]))).exp()
    };
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["power"] })?;

    let radius = node.array("radius").first().copied().unwrap_or(1.0);
    let position = position(reader, node.array("centre"), radius);
    let is_stretched = reader.outer_axes.is_some();
    let term = |(i, j): (usize, usize)| {
        let mean = hurst[i].midpoint(hurst[j]);
        let weight = sd[i] * sd[j] * normaliser(mean, order) * (2.0 * radius.ln() * mean).exp();
        let shape = Shape { parameters: [mean, Real::ZERO], ..Shape::unused(radius.into()) };
        let anchor_variance = f64::from(i == j);
        let function = PowerLaw { hurst: mean.value, order, anchor_variance, is_stretched };
        let custom = Custom::new(function, [position.clone(), position.clone()]);
        cor.apply(Term::custom(i, j, weight, shape, custom))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// The factor that turns the kernel of a [`PowerLaw`] into `a(H) |h|^(2H)`.
fn normaliser(hurst: Real, order: usize) -> Real {
    let exponent = 2.0 * LN_2 * (hurst - 1.0);
    let [value, slope] = fused(|fusion| relative_exponential(exponent.value, fusion));
    if order == 0 { Real::ONE } else { 3.0 / (8.0 * LN_2) / exponent.chain(value, slope) }
}

fn read_power(node: &Node, reader: &mut Reader<'_>, entry: usize, order: usize) -> Result<Real> {
    let (end, smoothness) = (GREATEST_POWER * (1 + order) as f64, reader.guess.smoothness);
    let start = end * smoothness / (1.0 + smoothness);
    let domain = Domain::positive(1.0, [POWER_MARGIN, end - POWER_MARGIN], start);
    let domain = Domain { leeway: [0.0; 2], ..domain }.at_most(end - 1e-6);
    reader.read(node, "power", entry, domain.because(format!("at order {order}")))
}

/// The optimiser moves the variogram at a typical distance, which hardly depends on the power. The
/// `sd` is its root at distance one, which may lie far outside the data.
fn read_sd(node: &Node, reader: &mut Reader<'_>, variable: usize, hurst: Real) -> Result<Real> {
    let (hints, spread) = (reader.hints, reader.sd_unit[variable]);
    let unit = spread * (-0.5 * (hints.spacing * hints.extent).ln() * hurst).exp();
    let reach = hints.extent * reader.guess.reach.sqrt();
    let start = spread * reader.share.sqrt() * reach.powf(-hurst.value);
    let ceiling = unit.value * reader.sd_ceiling[variable];
    let domain = reader.sd_domain(unit.value).searched_up_to(ceiling);
    reader.read(node, "sd", variable, Domain { map: Map::Log { unit }, start, ..domain })
}

/// The coordinates of a site among the anchors, from its own, which are its covariates. Without a
/// `centre` there are no anchors, and the terms are the generalised covariance itself.
fn position(reader: &mut Reader<'_>, centre: &[f64], radius: f64) -> Vec<Surface> {
    let columns = reader.take_covariates(reader.dimension());
    let coordinate = |row: usize| {
        let mut surface = Surface::default();
        for (k, (covariate, &origin)) in columns.clone().zip(centre).enumerate() {
            let slope =
                reader.outer_axes.map_or(f64::from(k == row).into(), |axes| axes[row][k]) / radius;
            surface.intercept = surface.intercept - slope * origin;
            surface.slopes.push(Scaling { covariate, slope });
        }
        surface
    };
    (0..centre.len()).map(coordinate).collect()
}
