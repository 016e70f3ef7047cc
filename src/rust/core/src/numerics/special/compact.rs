//! These correlations are zero from a scaled distance `z` of one on. Each function takes a `z`
//! below one.

use super::Jet;
use super::table::Table;
use crate::numerics::dual::Dual;

/// The step of the quadrature, in the logit of its variable.
const STEP: f64 = 0.25;
/// The table covers this interval of `log z`, in cells of the next width.
const TABULATED: [f64; 2] = [-36.0, 0.0];
const CELL: f64 = 0.75;

/// The volume that two balls share when their centres are `z` apart, as a share of the smaller
/// one's. Their diameters are `1 ± gap`.
#[inline(always)]
pub fn spherical(gap: f64, z: f64) -> Jet {
    if z <= gap {
        return [1.0, 0.0, 0.0, 0.0];
    }
    let (rest, ratio, scale) = (1.0 - z, gap / z, (1.0 - gap).powi(-3));
    let linear = 1.0 + 0.5 * z - 1.5 * gap * ratio;
    let value = scale * rest * rest * linear;
    let derivative = scale * rest * (rest * (0.5 + 1.5 * ratio * ratio) - 2.0 * linear);
    [value, 0.5 * z * derivative, 3.0 * (value / (1.0 - gap) - scale * rest * rest * ratio), 0.0]
}

/// Wendland's function with `k` derivatives is `(1 − z)^m P_k(z)`, where `m = power + k`.
#[inline(always)]
pub fn wendland(derivatives: u8, power: f64, z: f64) -> Jet {
    let m = Dual::new(power + f64::from(derivatives), 1.0);
    let [linear, quadratic, cubic] = match derivatives {
        0 => [Dual::ZERO; 3],
        1 => [m, Dual::ZERO, Dual::ZERO],
        2 => [m, (m * m - 1.0) / 3.0, Dual::ZERO],
        _ => [m, (2.0 * m * m - 3.0) / 5.0, m * (m * m - 4.0) / 15.0],
    };
    let polynomial = 1.0 + z * (linear + z * (quadratic + z * cubic));
    let derivative = linear.value + z * (2.0 * quadratic.value + 3.0 * z * cubic.value);
    let log_gap = (-z).ln_1p();
    let envelope = (m.value * log_gap).exp();
    let value = envelope * polynomial.value;
    let slope = 0.5 * z * (envelope * derivative - m.value * value / (1.0 - z).max(f64::EPSILON));
    [value, slope, value * log_gap.max(f64::MIN) + envelope * polynomial.slope, 0.0]
}

/// This says which function a [`BetaMixture`] is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mixed {
    /// The generalised Wendland function, with `g = (1 − z + 2z/t)^k` and `t ~ Beta(2k + 1, μ)`.
    Wendland { power: f64, smoothness: f64 },
    /// Buhmann's function for `λ = 2` and `α = δ = 1/2`, with `g = (1 + z / (z + (1 − z) t))²` and
    /// `t ~ Beta(3, e + 1)`.
    Buhmann { power: f64 },
}

/// This correlation is a power of `1 − z` times the mean of some `g(z, t)` over a beta distribution
/// of `t`. The mean comes from the trapezoid rule, and is tabulated.
#[derive(Debug)]
pub struct BetaMixture {
    mixed: Mixed,
    /// The power of `1 − z`.
    exponent: f64,
    nodes: Vec<QuadratureNode>,
    table: Table<4>,
}

#[derive(Debug)]
struct QuadratureNode {
    t: f64,
    weight: f64,
    /// The derivatives of the log weight by the power and by the smoothness.
    scores: [f64; 2],
}

impl PartialEq for BetaMixture {
    fn eq(&self, other: &Self) -> bool {
        self.mixed == other.mixed
    }
}

impl BetaMixture {
    pub fn new(mixed: Mixed) -> Self {
        let (beta, exponent) = match mixed {
            Mixed::Wendland { power, smoothness: k } => ([2.0 * k + 1.0, power], power + k),
            Mixed::Buhmann { power } => ([3.0, power + 1.0], power + 3.0),
        };
        Self { mixed, exponent, nodes: beta_nodes(beta), table: Table::new(TABULATED, CELL) }
    }

    #[inline(always)]
    pub fn jet(&self, z: f64) -> Jet {
        let [mean, slope, by_power, by_smoothness] =
            self.table.get_all(z.ln(), |log_z| self.mean(log_z.exp()));
        let rest = (1.0 - z).max(f64::MIN_POSITIVE);
        let (log_rest, pull) = (rest.ln(), 0.5 * self.exponent * z / rest.max(f64::EPSILON));
        let envelope = (self.exponent * log_rest).exp();
        [mean, slope - pull * mean, by_power + log_rest * mean, by_smoothness + log_rest * mean]
            .map(|part| envelope * part)
    }

    /// The jet of the mean of `g`.
    #[inline(never)]
    fn mean(&self, z: f64) -> Jet {
        let mut sums = [0.0; 4];
        for &QuadratureNode { t, weight, scores } in &self.nodes {
            // These are `g`, and the derivatives of its log by `z` and by the smoothness.
            let (value, by_z, by_smoothness) = match self.mixed {
                Mixed::Wendland { smoothness, .. } => {
                    let base = 1.0 - z + 2.0 * z / t;
                    let log = base.ln();
                    ((smoothness * log).exp(), smoothness * (2.0 / t - 1.0) / base, log)
                }
                Mixed::Buhmann { .. } => {
                    let s = z + (1.0 - z) * t;
                    ((1.0 + z / s).powi(2), 2.0 * t / (s * (s + z)), 0.0)
                }
            };
            let parts = [1.0, 0.5 * z * by_z, scores[0], scores[1] + by_smoothness];
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += weight * value * part);
        }
        sums
    }
}

/// A rule for the mean over `t ~ Beta(a, b)`. The weights sum to one, so the correlation at zero is
/// exactly one. The rule ends where the integrand, which may grow like `t^((1 − a)/2)`, is lost in
/// rounding.
fn beta_nodes([a, b]: [f64; 2]) -> Vec<QuadratureNode> {
    let [first, last] = [-b.ln() - 72.0 / (a + 1.0), ((36.0 + 3.0 * a) / b).exp_m1().ln()];
    let node = |step: i32| {
        let logit = STEP * f64::from(step);
        let [log_t, log_rest] = [-logit, logit].map(|x| -x.exp().ln_1p());
        let weight = (a * (log_t + b.ln()) + b * log_rest).exp();
        QuadratureNode { t: log_t.exp(), weight, scores: [log_rest, 2.0 * log_t] }
    };
    let mut nodes = Vec::from_iter(((first / STEP) as i32..=(last / STEP) as i32).map(node));
    let total: f64 = nodes.iter().map(|node| node.weight).sum();
    let means = [0, 1].map(|k| nodes.iter().map(|x| x.weight * x.scores[k]).sum::<f64>() / total);
    for node in &mut nodes {
        node.weight /= total;
        node.scores = [0, 1].map(|k| node.scores[k] - means[k]);
    }
    nodes
}
