//! A mixture of multivariate t distributions approximates the posterior, and proposes draws. It is
//! fitted to weighted points by the EM algorithm (Cappé, Douc, Guillin, Marin and Robert 2008).

use std::f64::consts::PI;

use faer::{Col, Mat, MatRef, Side};

use crate::numerics::linalg::log_determinant;
use crate::numerics::random::Stream;

/// The degrees of freedom of a component that is fitted.
const DEGREES: usize = 10;
/// The degrees of freedom of the wide component that guards the tails.
const GUARD_DEGREES: usize = 4;
const GUARD_SHARE: f64 = 0.15;
/// In a refit, the earlier scale matrix counts as about this many points for each dimension.
const SHRINKAGE: f64 = 3.0;

/// A component is one multivariate t distribution.
#[derive(Debug, Clone, PartialEq)]
pub struct Component {
    pub centre: Col<f64>,
    /// The scale matrix, which is a little less than the covariance matrix.
    pub scale: Mat<f64>,
    /// The Cholesky factor of `scale`.
    pub root: Mat<f64>,
    degrees: usize,
}

impl Component {
    /// Returns `None` unless the `scale` is positive definite.
    pub fn new(centre: Col<f64>, scale: Mat<f64>) -> Option<Self> {
        let root = scale.llt(Side::Lower).ok()?.L().to_owned();
        Some(Self { centre, scale, root, degrees: DEGREES })
    }

    /// The moments of some weighted `points`, which are the columns of a matrix. Few points cannot
    /// determine a matrix, so it is shrunk towards this component's.
    pub fn refitted(&self, points: MatRef<'_, f64>, weights: &[f64]) -> Option<Self> {
        self.refitted_robustly(points, weights, &vec![1.0; weights.len()])
    }

    /// Does the same, with each point also counting by the `precision` that a t distribution gives
    /// it.
    fn refitted_robustly(
        &self,
        points: MatRef<'_, f64>,
        weights: &[f64],
        precision: &[f64],
    ) -> Option<Self> {
        let (total, size) = (weights.iter().sum::<f64>(), points.nrows());
        let pull = Col::from_fn(weights.len(), |i| weights[i] * precision[i] / total);
        let centre = points * &pull / pull.sum();
        let roots = Vec::from_iter(pull.iter().map(|x| x.sqrt()));
        let deviations =
            Mat::from_fn(size, weights.len(), |k, i| (points[(k, i)] - centre[k]) * roots[i]);
        let count = effective_count(weights);
        let trust = count / (count + SHRINKAGE * (size as f64 + 2.0));
        let scale = &deviations * deviations.transpose() * trust + &self.scale * (1.0 - trust);
        Self::new(centre, scale).filter(|component| component.log_volume().is_finite())
    }

    /// The same component with its scale matrix multiplied by a factor.
    pub fn widened(&self, factor: f64) -> Self {
        Self { scale: &self.scale * factor, root: &self.root * factor.sqrt(), ..self.clone() }
    }

    /// Half the log-determinant of the scale matrix.
    pub fn log_volume(&self) -> f64 {
        0.5 * log_determinant(self.root.as_ref())
    }

    /// The squared Mahalanobis distance of each column from the centre.
    pub fn squared_distances(&self, points: MatRef<'_, f64>) -> Vec<f64> {
        let mut deviations =
            Mat::from_fn(points.nrows(), points.ncols(), |k, i| points[(k, i)] - self.centre[k]);
        self.root.solve_lower_triangular_in_place(&mut deviations);
        deviations.col_iter().map(|column| column.iter().map(|x| x * x).sum()).collect()
    }

    fn log_densities(&self, squared_distances: &[f64]) -> Vec<f64> {
        let (degrees, size) = (self.degrees as f64, self.centre.nrows() as f64);
        let power = 0.5 * (degrees + size);
        let peak = libm::lgamma(power)
            - libm::lgamma(0.5 * degrees)
            - 0.5 * size * (degrees * PI).ln()
            - self.log_volume();
        squared_distances
            .iter()
            .map(|distance| peak - power * (distance / degrees).ln_1p())
            .collect()
    }

    fn draw(&self, stream: &mut Stream) -> Col<f64> {
        let chi_squared: f64 = (0..self.degrees).map(|_| stream.normal().powi(2)).sum();
        let stretch = (self.degrees as f64 / chi_squared).sqrt();
        &self.centre + &self.root * Col::from_fn(self.centre.nrows(), |_| stretch * stream.normal())
    }
}

/// A mixture is a list of components, each after its probability.
#[derive(Debug, Clone, PartialEq)]
pub struct Mixture(Vec<(f64, Component)>);

impl Mixture {
    /// Mixes some components in proportion to their weights.
    pub fn new(parts: Vec<(f64, Component)>) -> Self {
        let total: f64 = parts.iter().map(|part| part.0).sum();
        Self(parts.into_iter().map(|(weight, component)| (weight / total, component)).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// The mixture with one more component, which gets this `share` of the probability.
    pub fn with(&self, share: f64, component: Component) -> Self {
        let others = self.0.iter().map(|(weight, other)| (weight * (1.0 - share), other.clone()));
        Self(others.chain([(share, component)]).collect())
    }

    /// The mixture with a wider, heavy-tailed copy of `overall`, which keeps the weights of distant
    /// points in bounds.
    pub fn guarded(&self, overall: &Component) -> Self {
        let guard = overall.widened(1.0 + (overall.centre.nrows() as f64).sqrt().recip());
        self.with(GUARD_SHARE, Component { degrees: GUARD_DEGREES, ..guard })
    }

    pub fn draw(&self, stream: &mut Stream) -> Col<f64> {
        let weights = Vec::from_iter(self.0.iter().map(|part| part.0));
        self.0[choose(&weights, stream)].1.draw(stream)
    }

    /// The log density at each column.
    pub fn log_densities(&self, points: MatRef<'_, f64>) -> Vec<f64> {
        let distances = Vec::from_iter(self.0.iter().map(|x| x.1.squared_distances(points)));
        log_totals(&self.log_joint(&distances))
    }

    /// For each component, the log probability of choosing it and then each point.
    fn log_joint(&self, squared_distances: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let joint = |((weight, component), distances): (&(f64, Component), &Vec<f64>)| {
            let log_weight = weight.ln();
            component.log_densities(distances).iter().map(|x| x + log_weight).collect()
        };
        self.0.iter().zip(squared_distances).map(joint).collect()
    }

    /// Fits the mixture to weighted points by some `steps` of EM. A component that is left with
    /// almost no probability is dropped.
    pub fn refitted(&self, points: MatRef<'_, f64>, weights: &[f64], steps: usize) -> Self {
        let (mut mixture, mut anchors) = (self.clone(), self.0.clone());
        let least = 1e-3 * weights.iter().sum::<f64>();
        for _ in 0..steps {
            let distances = Vec::from_iter(mixture.0.iter().map(|x| x.1.squared_distances(points)));
            let joint = mixture.log_joint(&distances);
            let totals = log_totals(&joint);
            let update = |k: usize| {
                let (anchor, degrees) = (&anchors[k].1, anchors[k].1.degrees as f64);
                let own = (0..weights.len()).map(|i| weights[i] * (joint[k][i] - totals[i]).exp());
                let own = Vec::from_iter(own);
                let precision = |x: &f64| (degrees + points.nrows() as f64) / (degrees + x);
                let precision = Vec::from_iter(distances[k].iter().map(precision));
                let weight = Some(own.iter().sum::<f64>()).filter(|&weight| weight > least)?;
                let component = anchor.refitted_robustly(points, &own, &precision)?;
                Some(((weight, component), anchors[k].clone()))
            };
            let (parts, kept): (Vec<_>, _) = (0..mixture.count()).filter_map(update).unzip();
            if parts.is_empty() {
                break;
            }
            (mixture, anchors) = (Self::new(parts), kept);
        }
        mixture
    }
}

/// `log(exp(a) + exp(b))`, without overflow.
pub fn log_sum(a: f64, b: f64) -> f64 {
    if a.min(b) == f64::NEG_INFINITY { a.max(b) } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() }
}

/// Adds up several lists of logarithms, entry by entry.
fn log_totals(lists: &[Vec<f64>]) -> Vec<f64> {
    let total = |i: usize| {
        let largest = lists.iter().map(|list| list[i]).fold(f64::MIN, f64::max);
        largest + lists.iter().map(|list| (list[i] - largest).exp()).sum::<f64>().ln()
    };
    (0..lists[0].len()).map(total).collect()
}

/// The number of equal weights that would be as informative as these (Kish's formula).
pub fn effective_count(weights: &[f64]) -> f64 {
    let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
    if squares > 0.0 { weights.iter().sum::<f64>().powi(2) / squares } else { 0.0 }
}

/// Chooses a position at random, in proportion to the weights.
pub fn choose(weights: &[f64], stream: &mut Stream) -> usize {
    let mut left = stream.uniform() * weights.iter().sum::<f64>();
    let is_reached = |weight: &f64| {
        left -= weight;
        left < 0.0
    };
    weights.iter().position(is_reached).unwrap_or(0)
}
