//! The multivariate Askey and Wendland models are
//! `C_ij = sd_i sd_j cor_ij W(|h| / range_ij; power_ij)`.
//!
//! Let `ν = (d + 1)/2 + k`, `m = ν + 2k + 1` and `γ = power − ν − 1`, in `d` dimensions with `k`
//! derivatives. A shape of support `b` is then a mixture over `x < b` of the shape of power `ν` and
//! support `x`, with a density proportional to `x^(m − 1) (1 − x/b)^γ`. A model is valid if at
//! every `x` its weights form a positive semidefinite matrix (Porcu, Daley, Buhmann and Bevilacqua
//! 2013; Daley, Porcu and Bevilacqua 2015). Buhmann's functions are such a mixture too, with
//! `m = 5` and `γ = power − 2`.

use super::{balls, bspline, correlated};
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::Domain;
use crate::model::functions::{VaryingPower, VaryingSupport};
use crate::model::shape::{WENDLAND_STRETCH, read_wendland_smoothness};
use crate::model::variation::Slopes;
use crate::model::{Custom, Node, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let mixture = match node.option("shape") {
        "spherical" => return balls::lower(node, reader),
        "bspline" => return bspline::lower(node, reader),
        "buhmann" => CompactMixture::buhmann(),
        _ => {
            let margin = (reader.dimension() + 3) as f64 / 2.0;
            let (kind, smoothness) = read_wendland_smoothness(reader, node, margin)?;
            CompactMixture::wendland(kind, smoothness, margin)
        }
    };
    let sd = reader.sd(node)?;
    let (p, kind) = (sd.len(), node.option("type"));
    let power = match kind {
        "flexible" => vec![mixture.read_power(reader, node, "power", 0)?; p],
        _ => reader.each(|reader, variable| mixture.read_power(reader, node, "power", variable))?,
    };
    let range = match kind {
        "parsimonious" => vec![read_range(reader, node, mixture, 0)?; p],
        _ => reader.each(|reader, variable| read_range(reader, node, mixture, variable))?,
    };
    let cross = match (kind, p) {
        ("parsimonious" | "flexible", _) => None,
        ("full", 2) => Some(read_cross(reader, node, mixture, &range, &power)?),
        (other, p) => {
            let reason = format!("There is no \"{other}\" compact model for {p} variables.");
            return Err(Error::Invalid(reason));
        }
    };
    let shape = |i: usize, j: usize| match cross {
        Some(cross) if i != j => cross,
        _ => mixture.shape(range[i].min(range[j]), power[i].midpoint(power[j])),
    };
    let bound = |i, j| mixture.bound([shape(i, i), shape(j, j)], shape(i, j));
    let depend_on: &[&str] = match kind {
        "parsimonious" => &["power", "smoothness"],
        "flexible" => &["range", "smoothness"],
        _ => &["range", "power", "smoothness", "cross_range", "cross_power"],
    };
    let depend_on =
        &Vec::from_iter(depend_on.iter().copied().filter(|x| !node.slots(x).is_empty()));
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;
    let unbounded =
        |(i, j): (usize, usize)| Term::radial(i, j, sd[i] * sd[j] / bound(i, j), shape(i, j));
    let terms = lower_pairs(p).map(unbounded);
    // A support can vary if the power is common, and a power if the support is.
    let varying = if kind == "flexible" { "range" } else { "power" };
    Ok(match (kind, mixture.kind, reader.variation.take(varying)) {
        (_, _, None) => correlated(&sd, &cor, shape),
        ("flexible", _, Some(slopes)) => {
            let (function, decay) = (VaryingSupport::Shorter, [0.5 * mixture.m]);
            let vary = |term| with_varying_support(term, function, &range, &slopes, &decay);
            terms.map(|term| cor.apply(vary(term))).collect()
        }
        ("parsimonious", ShapeKind::Wendland(derivatives), Some(slopes)) => {
            let CompactMixture { least_power, m, .. } = mixture;
            let function = VaryingPower { derivatives, least_power: least_power.value, m: m.value };
            let inputs =
                |k: usize| vec![(power[k] - least_power).into(), slopes.surface(Real::ZERO, k, 0)];
            let vary = |term: Term| {
                let custom = Custom::new(function, [term.row, term.col].map(inputs));
                Term::custom(
                    term.row,
                    term.col,
                    term.weight,
                    Shape::unused_compact(range[0]),
                    custom,
                )
            };
            terms.map(|term| cor.apply(vary(term))).collect()
        }
        _ => return Err(Error::Invalid("`power` cannot vary in this model.".into())),
    })
}

/// Gives a term the `function` of its variables' supports, whose logs are linear in covariates. The
/// `constants` are the function's further inputs.
pub fn with_varying_support(
    mut term: Term,
    function: VaryingSupport,
    range: &[Real],
    slopes: &Slopes,
    constants: &[Real],
) -> Term {
    let variables = [term.row, term.col];
    for radial in term.radials_mut() {
        let inputs = variables.map(|k| {
            let support = slopes.surface((range[k] / radial.shape.range).ln(), k, 0);
            [support].into_iter().chain(constants.iter().map(|&x| x.into())).collect()
        });
        radial.custom = Some(Custom::new(function, inputs));
    }
    term
}

/// Reads a variable's support. If `cross_range` is fixed, the search stays at or above it.
fn read_range(
    reader: &mut Reader<'_>,
    node: &Node,
    mixture: CompactMixture,
    variable: usize,
) -> Result<Real> {
    let mut domain = reader.support_domain(WENDLAND_STRETCH, mixture.kind.derivatives());
    if let Some(cross_range) = reader.fixed(node, "cross_range", 0) {
        let least = domain.map.invert(cross_range);
        domain.search = domain.search.map(|end| end.max(least));
        domain.leeway[0] = domain.leeway[0].min(domain.search[0] - least);
    }
    reader.read(node, "range", variable, domain)
}

fn read_cross(
    reader: &mut Reader<'_>,
    node: &Node,
    mixture: CompactMixture,
    range: &[Real],
    power: &[Real],
) -> Result<Shape> {
    let shorter = range[0].min(range[1]);
    let domain = Domain {
        search: [0.01, 1.0],
        leeway: [0.0099, 0.0],
        valid: [f64::MIN_POSITIVE, shorter.value],
        ..Domain::between(Real::ZERO, shorter, 0.95 * shorter.value)
    };
    let range = reader.read(
        node,
        "cross_range",
        0,
        domain.multimodal().because("(the shorter `range`)"),
    )?;
    let power = match node.slots("cross_power") {
        [] => power[0].midpoint(power[1]),
        _ => mixture.read_power(reader, node, "cross_power", 0)?,
    };
    Ok(mixture.shape(range, power))
}

/// The constants of the mixture in the module's description.
#[derive(Clone, Copy)]
struct CompactMixture {
    kind: ShapeKind,
    smoothness: Real,
    /// The power at which `γ` is zero.
    least_power: Real,
    m: Real,
}

impl CompactMixture {
    fn buhmann() -> Self {
        Self {
            kind: ShapeKind::Buhmann,
            smoothness: Real::ZERO,
            least_power: 2.0.into(),
            m: 5.0.into(),
        }
    }

    /// `margin` is the least power at a smoothness of zero.
    fn wendland(kind: ShapeKind, smoothness: Real, margin: f64) -> Self {
        Self { kind, smoothness, least_power: margin + smoothness, m: margin + 3.0 * smoothness }
    }

    fn read_power(
        self,
        reader: &mut Reader<'_>,
        node: &Node,
        name: &str,
        entry: usize,
    ) -> Result<Real> {
        let mut reason = format!("for a valid model in {}-D", reader.dimension());
        if self.kind != ShapeKind::Buhmann {
            reason += &format!(" with `smoothness` {}", self.smoothness.value);
        }
        let domain =
            Domain::at_least(self.least_power, Real::ONE, 20.0, self.least_power.value + 0.5);
        reader.read(node, name, entry, domain.because(reason))
    }

    fn shape(self, range: Real, power: Real) -> Shape {
        Shape::new(self.kind, range, [power, self.smoothness])
    }

    fn gamma(self, shape: Shape) -> Real {
        shape.parameters[0] - self.least_power
    }

    /// The log of the mixture's normaliser `b^m B(m, γ + 1)`, up to a constant.
    fn log_mass(self, shape: Shape, unit: Real) -> Real {
        let first = self.gamma(shape) + 1.0;
        self.m * (shape.range / unit).ln() + first.ln_gamma() - (first + self.m).ln_gamma()
    }

    /// The largest correlation at which the weights of two variables are valid at every `x`.
    fn bound(self, own: [Shape; 2], cross: Shape) -> Real {
        let [first, second] = own.map(|shape| self.log_mass(shape, cross.range));
        let masses = self.log_mass(cross, cross.range) - first.midpoint(second);
        (masses + 0.5 * self.least_log_ratio(own, cross)).exp()
    }

    /// The least of `log (1 − x/b_1)^γ_1 (1 − x/b_2)^γ_2 / (1 − x/b_12)^(2 γ_12)` over `x < b_12`.
    fn least_log_ratio(self, own: [Shape; 2], cross: Shape) -> Real {
        let gamma = own.map(|shape| self.gamma(shape));
        // If the cross power is at least the mean of the two others, the ratio is least at `x = 0`.
        if cross.parameters[0].value >= own[0].parameters[0].midpoint(own[1].parameters[0]).value {
            return Real::ZERO;
        }
        let total = 2.0 * self.gamma(cross);
        let share = own.map(|shape| (cross.range / shape.range).min(Real::ONE));
        // The derivative by `t = x / b_12` vanishes at a stationary point, so `t` can be a plain
        // number.
        let log_ratio = |t: f64| {
            (0..2).map(|i| gamma[i] * (1.0 - t * share[i]).ln()).sum::<Real>()
                - total * (-t).ln_1p()
        };
        let ([a1, a2], [g1, g2], g) = (share.map(|x| x.value), gamma.map(|x| x.value), total.value);
        let linear = g1 * a1 * (1.0 + a2) + g2 * a2 * (1.0 + a1) - g * (a1 + a2);
        let (quadratic, constant) = (a1 * a2 * (g - g1 - g2), g - g1 * a1 - g2 * a2);
        let root = (linear * linear - 4.0 * quadratic * constant).sqrt();
        let pivot = -0.5 * (linear + root.copysign(linear));
        let end = 1.0 - f64::EPSILON;
        let candidates = [pivot / quadratic, constant / pivot, end].into_iter();
        candidates.filter(|t| (0.0..=end).contains(t)).map(log_ratio).fold(Real::ZERO, Real::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_ratio_of_weights_is_that_on_a_fine_grid() {
        let mixture = CompactMixture::wendland(ShapeKind::Wendland(1), Real::ONE, 2.5);
        for (gamma, range) in [
            ([1.0, 2.0, 2.0], [1.0, 1.5, 0.9]),
            ([3.0, 2.0, 0.5], [1.0, 1.5, 0.9]),
            ([4.0, 0.2, 1.0], [1.0, 3.0, 0.95]),
            ([1.0, 2.0, 0.0], [2.0, 1.5, 1.0]),
            ([1.0, 3.0, 1.0], [1.0, 1.2, 1.0]),
        ] {
            let [first, second, cross] =
                [0, 1, 2].map(|k| mixture.shape(range[k].into(), gamma[k] + mixture.least_power));
            let log_weight = |k: usize, x: f64| gamma[k] * (1.0 - x / range[k]).ln();
            let least = (0..1_000_000)
                .map(|step| range[2] * f64::from(step) / 1e6)
                .map(|x| log_weight(0, x) + log_weight(1, x) - 2.0 * log_weight(2, x))
                .fold(f64::MAX, f64::min);
            let found = mixture.least_log_ratio([first, second], cross).value;
            assert!((found - least).abs() < 1e-5, "{found} against {least}");
        }
    }
}
