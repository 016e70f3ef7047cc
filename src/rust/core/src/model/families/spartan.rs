//! In the multivariate Spartan model, after Hristopulos and Porcu (2014), each variable has the
//! complex rate `a = (√(2 + η) + i √(2 − η)) / (2 range)`, for its rigidity `η`. Two variables have
//! the Spartan covariance with the rates `a_i` and `conj(a_j)`. The spectral matrix is then the real
//! part of `R_ij g_i conj(g_j)` with `g = 1 / (a² + |ω|²)`, so any correlation matrix `R` is valid.

use rustfft::num_complex::Complex64;

use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::{Frequency, Function, Outputs, SitePairs, divide};
use crate::model::limits::OSCILLATING_RIGIDITY;
use crate::model::oscillation::oscillating_rigidity;
use crate::model::{Custom, Node, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::special::spartan::Rates;
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let range = reader.each(|reader, variable| reader.range(node, "range", variable, 0.7))?;
    let rigidity = reader
        .each(|reader, variable| reader.read(node, "rigidity", variable, oscillating_rigidity()))?;
    // The real and the imaginary part of a variable's rate, where `unit` is the unit of distance.
    let rate = |i: usize, unit: Real| {
        let parts = [OSCILLATING_RIGIDITY + rigidity[i], OSCILLATING_RIGIDITY - rigidity[i]];
        parts.map(|square| 0.5 * square.sqrt() * unit / range[i])
    };
    let cross = |i: usize, j: usize| {
        let unit = (range[i] * range[j]).sqrt();
        let ([a, b], [c, d]) = (rate(i, unit), rate(j, unit));
        let (mean, half_gap) = ([a.midpoint(c), b.midpoint(-d)], [a.midpoint(-c), b.midpoint(d)]);
        let at_origin = 0.5 * mean[0] / (mean[0].square() + mean[1].square());
        let function = Custom::of_constants(CrossSpartan, &[mean, half_gap].concat());
        let term = Term::custom(i, j, sd[i] * sd[j] / at_origin, Shape::unused(unit), function);
        (term, 2.0 * at_origin * (a * c).sqrt())
    };
    let bounds = Bounds { of_pair: &|i, j| cross(i, j).1, depend_on: &["range", "rigidity"] };
    let cor = Coupling::read(reader, node, &bounds)?;
    let own = |i: usize| {
        let shape = Shape::new(ShapeKind::Spartan, range[i], [rigidity[i], Real::ZERO]);
        Term::radial(i, i, sd[i].square(), shape)
    };
    let term = |(i, j)| cor.apply(if i == j { own(i) } else { cross(i, j).0 });
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// This function is the covariance between two variables. Its constants are the real and the
/// imaginary parts of the two [`Rates`].
#[derive(Debug)]
struct CrossSpartan;

fn rates(constants: &[f64]) -> Rates {
    let [mean, half_gap] = [0, 2].map(|k| Complex64::new(constants[k], constants[k + 1]));
    Rates { mean, half_gap }
}

impl Function for CrossSpartan {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let Some(rates) = pairs.inputs[0].sites().next().map(rates) else { return };
        for pair in 0..out.value.len() {
            let z = pairs.squared_lag(pair).sqrt();
            let [value, by_z, by_mean, by_gap] = rates.covariance(z);
            out.value[pair] = value.re;
            if out.is_differentiated {
                out.set_by_lag(pair, pairs.lag(pair).map(|lag| lag * divide(by_z.re, z)));
                let partials = [by_mean.re, -by_mean.im, by_gap.re, -by_gap.im];
                out.by_input[0].iter_mut().zip(partials).for_each(|(part, x)| part[pair] = x);
            }
        }
    }

    fn spectrum(&self, at: &Frequency<'_>) -> Option<Complex64> {
        let length = at.vector.iter().fold(0.0, |length: f64, &x| length.hypot(x));
        Some(rates(at.constants).density(length, at.dimension).into())
    }
}
