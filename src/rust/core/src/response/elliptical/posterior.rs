//! Given `N` values at the squared Mahalanobis distance `q`, the density of the factor `U` is its
//! prior density times `U^(−N/2) exp(−q / 2U)`, divided by the mean `m_N(q)` of that function.
//!
//! The integrals over `log U` use Gauss–Legendre's rule on a row of panels. The panels spread from
//! the mode, and each is as narrow as the curvature there demands. One rule therefore serves a
//! single value and a million, and a Mittag-Leffler prior with its sharp peak and its long tail.

use super::{Misfit, MixingDistribution};
use crate::numerics::dual::Dual;
use crate::numerics::newton::increasing_root;

/// The positive nodes of the rule on the interval from −1 to 1, each with its weight.
const RULE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];
const NODES: usize = 2 * RULE.len();

/// The panels end where the log density is this far below its highest value.
const DEPTH: f64 = 34.0;
/// No distribution needs this many panels on one side. The limit stops a misfit that overflows.
const MOST_PANELS: usize = 400;
/// The least `q` for each value. A Mittag-Leffler density is infinite at the trend itself.
pub const LEAST_DISTANCE: f64 = 1e-14;

/// This is the distribution of the factor of one replicate, given its misfit.
pub struct FactorPosterior<'a> {
    mixing: &'a MixingDistribution,
    pub misfit: Misfit,
    /// The ends of the panels in `log U`, in increasing order.
    panels: Vec<[f64; 2]>,
    /// The nodes of each panel in turn.
    pub nodes: Vec<FactorNode>,
    /// `log m_N(q)`, with its derivative by the parameter of the mixing distribution.
    pub log_mass: Dual,
}

/// A node is a value of `U` with the probability that it stands for.
pub struct FactorNode {
    pub factor: f64,
    pub probability: f64,
}

impl<'a> FactorPosterior<'a> {
    pub fn new(mixing: &'a MixingDistribution, Misfit { count, squared_distance }: Misfit) -> Self {
        let squared_distance =
            if count > 0.0 { squared_distance.max(LEAST_DISTANCE * count) } else { 0.0 };
        let (misfit, log_mass) = (Misfit { count, squared_distance }, Dual::ZERO);
        let mut posterior = Self { mixing, misfit, panels: vec![], nodes: vec![], log_mass };
        let height = posterior.lay_panels();
        let mut mass = Dual::ZERO;
        let mut nodes = Vec::with_capacity(NODES * posterior.panels.len());
        for (log_u, weight) in posterior.panels.iter().copied().flat_map(rule_on) {
            let part = (posterior.log_integrand(log_u) - height).exp() * weight;
            if part.value > 0.0 {
                mass = mass + part;
            }
            nodes.push(FactorNode { factor: log_u.exp(), probability: part.value });
        }
        nodes.iter_mut().for_each(|node| node.probability /= mass.value);
        Self { nodes, log_mass: mass.ln() + height, ..posterior }
    }

    fn log_integrand(&self, log_u: f64) -> Dual {
        let Misfit { count, squared_distance } = self.misfit;
        self.mixing.log_density(log_u) - 0.5 * (count * log_u + squared_distance * (-log_u).exp())
    }

    /// The width of a panel at `log_u`: two standard deviations of a normal curve that bends as
    /// much as the density does, and at most 1.
    fn panel_width(&self, log_u: f64) -> f64 {
        let of_data = 0.5 * self.misfit.squared_distance * (-log_u).exp();
        2.0 / (self.mixing.curvature(log_u) + of_data + 4.0).sqrt()
    }

    /// Finds a point within a panel's width of a mode. The mode lies between those of the prior and
    /// of the likelihood.
    fn near_mode(&self) -> f64 {
        let Misfit { count, squared_distance } = self.misfit;
        let mut near = self.mixing.centre();
        let mut far = if count > 0.0 { (squared_distance / count).ln() } else { near };
        for _ in 0..MOST_PANELS {
            if (far - near).abs() <= self.panel_width(0.5 * (near + far)) {
                break;
            }
            let [first, second] = [0.45, 0.55].map(|share| near + share * (far - near));
            match self.log_integrand(first).value >= self.log_integrand(second).value {
                true => far = second,
                false => near = first,
            }
        }
        0.5 * (near + far)
    }

    /// Lays the panels, and returns the highest log integrand at their ends.
    fn lay_panels(&mut self) -> f64 {
        let start = self.near_mode();
        let mut height = self.log_integrand(start).value;
        for direction in [-1.0, 1.0] {
            self.panels.reverse();
            let mut from = start;
            for _ in 0..MOST_PANELS {
                let to = from + direction * self.panel_width(from);
                self.panels.push([from.min(to), from.max(to)]);
                let level = self.log_integrand(to).value;
                (from, height) = (to, height.max(level));
                if level < height - DEPTH {
                    break;
                }
            }
        }
        height
    }

    /// The expected value of a function of `U`.
    pub fn mean(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.nodes.iter().map(|node| node.probability * function(node.factor)).sum()
    }

    /// `E[1/U]`.
    pub fn weight(&self) -> f64 {
        self.mean(f64::recip)
    }

    /// The variance of `1/U`, divided by its squared mean.
    pub fn weight_dispersion(&self) -> f64 {
        let weight = self.weight();
        self.mean(|factor| ((factor * weight).recip() - 1.0).powi(2))
    }

    /// The value below which `U` lies with some probability.
    pub fn quantile(&self, mut probability: f64) -> f64 {
        let density = |log_u| (self.log_integrand(log_u).value - self.log_mass.value).exp();
        let mut highest = f64::NAN;
        for (&[from, to], nodes) in self.panels.iter().zip(self.nodes.chunks(NODES)) {
            let mass: f64 = nodes.iter().map(|node| node.probability).sum();
            if probability < mass {
                let below = |x| rule_on([from, x]).map(|(t, w)| w * density(t)).sum::<f64>();
                let excess = |x| Dual::new(below(x) - probability, density(x));
                let start = from + (to - from) * probability / mass;
                return increasing_root(excess, [from, to], start, 1e-6 * (to - from)).exp();
            }
            (probability, highest) = (probability - mass, to);
        }
        highest.exp()
    }
}

/// The nodes and the weights of the rule on an interval.
fn rule_on([from, to]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let (centre, half) = (0.5 * (from + to), 0.5 * (to - from));
    RULE.into_iter().flat_map(move |(x, w)| [-x, x].map(|x| (centre + half * x, half * w)))
}
