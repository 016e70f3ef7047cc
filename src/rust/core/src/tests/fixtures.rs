//! Small models and data sets, each model with its covariance matrix written out from its formula.

use std::sync::LazyLock;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

use crate::data::{Dataset, Observations, Targets};
use crate::geometry::{Location, Points, Sites, squared_distance};
use crate::kernel::Kernel;
use crate::model::{Hints, Lowered, Model, Node, Source};
use crate::numerics::job::{Job, Monitor, Storage};
use crate::solver::Workspace;
use crate::solver::latent::LatentGraphs;
use crate::solver::low_rank::{KNOT_LIFT, choose_knots};
use crate::solver::neighbours::NeighbourLimits;

/// The number of sites, which are also the areas of a ring.
pub const SITES: usize = 23;

pub fn job() -> Job<'static> {
    static MONITOR: LazyLock<Monitor> = LazyLock::new(Monitor::default);
    Job::new(&MONITOR, 2)
}

/// A number that looks random, between −1 and 1.
pub fn scatter(i: usize, j: usize) -> f64 {
    ((1 + i * i + 7 * j * j + 3 * i * j) as f64).sin()
}

#[track_caller]
pub fn assert_close(found: MatRef<'_, f64>, expected: MatRef<'_, f64>, tolerance: f64) {
    let gap = (found - expected).norm_l2();
    assert!(gap <= tolerance * expected.norm_l2(), "off by {gap}: {found:?} {expected:?}");
}

pub fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.llt(Side::Lower).unwrap().inverse()
}

/// Adds the values of a component to a model, and returns its node.
pub fn node(model: &mut Model, family: &str, parameters: &[(&str, &[f64])]) -> Node {
    let mut node = Node { family: family.into(), ..Node::default() };
    for &(name, values) in parameters {
        let first = model.values.len();
        node.slots.insert(name.into(), (first..first + values.len()).collect());
        model.values.extend(values.iter().copied().map(Some));
        model.labels.resize(model.values.len(), name.into());
    }
    node
}

pub fn shape(model: &mut Model, family: &str, range: f64) -> Node {
    let options = [("family".into(), family.into())].into();
    Node { options, ..node(model, "shape", &[("range", &[range])]) }
}

/// Lowers a complete model, ready for derivatives by all its values.
pub fn differentiable(model: &Model) -> Lowered {
    let all = Vec::from_iter(0..model.values.len());
    model.lower(&Hints::neutral(model.variables), Source::Fixed, &all).unwrap()
}

/// A case is a model of two variables, and the way in which it is to be solved.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Case {
    /// A separable exponential model.
    Dense,
    /// A separable spherical model.
    Sparse,
    /// A conditional autoregression on a ring.
    Precision,
    /// The dense case, with all earlier values as neighbours.
    Vecchia,
    /// The same, applied to the signal.
    Latent,
    /// The predictive process of the dense case, with a few knots.
    LowRank,
}

impl Case {
    pub const ALL: [Self; 6] =
        [Self::Dense, Self::Sparse, Self::Precision, Self::Vecchia, Self::Latent, Self::LowRank];
    pub const KRIGING: [Self; 5] =
        [Self::Dense, Self::Sparse, Self::Precision, Self::Latent, Self::LowRank];
    pub const ALL_NEIGHBOURS: NeighbourLimits = NeighbourLimits::fixed(4 * SITES);

    /// The error that is allowed where an exact solver is allowed `exact`. The latent solver raises
    /// its variances by shares of up to 1e-9.
    pub fn tolerance(self, exact: f64) -> f64 {
        if self == Self::Latent { exact + 1e-6 } else { exact }
    }

    /// The same for a prediction variance, in which the latent solver leaves out small weights.
    pub fn variance_tolerance(self, exact: f64) -> f64 {
        if self == Self::Latent { 1e-3 } else { exact }
    }

    pub fn knots(self) -> Option<usize> {
        (self == Self::LowRank).then_some(5)
    }

    pub fn workspace(self, dataset: &Dataset) -> Workspace {
        let mut workspace = Workspace::default();
        if self == Self::Latent {
            let kernel = Kernel::of(&self.model().complete().unwrap(), job()).unwrap();
            let graphs =
                LatentGraphs::for_prediction(dataset, &kernel, Self::ALL_NEIGHBOURS, job());
            workspace.latent = Some(graphs.unwrap());
        }
        workspace.knots = self.knots().map(|count| choose_knots(dataset, count, job()).unwrap());
        workspace
    }

    pub fn job(self) -> Job<'static> {
        let mut job = job();
        job.storage = if self == Self::Sparse { Storage::Sparse } else { Storage::Dense };
        job
    }

    /// The values are two standard deviations and their correlation, the same for the nugget, and
    /// then a range or two dependences.
    pub fn model(self) -> Model {
        let mut model = Model { variables: 2, dimension: 2, ..Model::default() };
        let family = if self == Self::Precision { "car" } else { "separable" };
        let mut signal = node(&mut model, family, &[("sd", &[1.0, 2.0]), ("cor", &[0.6])]);
        let cor = if self == Self::Precision { 0.0 } else { -0.3 };
        let nugget = node(&mut model, "nugget", &[("sd", &[0.3, 0.5]), ("cor", &[cor])]);
        if self == Self::Precision {
            signal.slots.extend(node(&mut model, family, &[("dependence", &[0.9, 0.4])]).slots);
            let ring = |step| Vec::from_iter((0..SITES).map(|k| ((k + step) % SITES + 1) as f64));
            let (areas, weight) = (vec![SITES as f64], vec![1.0; SITES]);
            let arrays = [("areas", areas), ("from", ring(0)), ("to", ring(1)), ("weight", weight)];
            signal.arrays = arrays.map(|(name, values)| (name.into(), values)).into();
        } else {
            let family = if self == Self::Sparse { "spherical" } else { "exponential" };
            signal.children.push(shape(&mut model, family, 4.5));
        }
        Model { components: vec![signal, nugget], ..model }
    }

    pub fn values(self) -> Vec<f64> {
        self.model().values.into_iter().flatten().collect()
    }

    /// The covariance matrix at these parameter values. With `errors`, rows and columns of the same
    /// sample share their measurement errors.
    pub fn covariance(self, values: &[f64], [rows, cols]: [&Points; 2], errors: bool) -> Mat<f64> {
        let sill = |v: &[f64], i: usize, j: usize| v[i] * v[j] * if i == j { 1.0 } else { v[2] };
        let (first, second, cor) = (values[0], values[1], values[2]);
        let loadings = [[first, 0.0], [second * cor, second * (1.0 - cor * cor).sqrt()]];
        let field = |alpha: &f64| {
            let is_linked = |a: usize, b: usize| [1, SITES - 1].contains(&a.abs_diff(b));
            let entry = |a, b| 2.0 * f64::from(a == b) - alpha * f64::from(is_linked(a, b));
            inverse(&Mat::from_fn(SITES, SITES, entry))
        };
        let fields =
            Vec::from_iter(values[6..].iter().filter(|_| self == Self::Precision).map(field));
        let knots = self.knots().map(|count| choose_knots(&dataset(false), count, job()).unwrap());
        let through_knots = knots.as_ref().map(|knots| {
            let with_knots = |points| Self::Dense.covariance(values, [knots, points], false);
            let mut among = with_knots(knots);
            (0..knots.len()).for_each(|k| among[(k, k)] *= 1.0 + KNOT_LIFT);
            with_knots(rows).transpose() * inverse(&among) * with_knots(cols)
        });
        Mat::from_fn(rows.len(), cols.len(), |a, b| {
            let (i, j, x, y) =
                (rows.variable(a), cols.variable(b), rows.location(a), cols.location(b));
            let (z, areas) =
                (squared_distance(x, y).sqrt() / values[6], (x[0] as usize - 1, y[0] as usize - 1));
            let signal = match self {
                Self::Dense | Self::Vecchia | Self::Latent | Self::LowRank => {
                    sill(values, i, j) * (-z).exp()
                }
                Self::Sparse => {
                    sill(values, i, j) * f64::from(z < 1.0) * (1.0 - 1.5 * z + 0.5 * z.powi(3))
                }
                Self::Precision => {
                    (0..2).map(|k| loadings[i][k] * loadings[j][k] * fields[k][areas]).sum()
                }
            };
            let signal =
                through_knots.as_ref().filter(|_| x != y).map_or(signal, |all| all[(a, b)]);
            let may_correlate = i == j || self != Self::Precision;
            let is_shared = errors && may_correlate && rows.sample(a) == cols.sample(b);
            let known = if is_shared && i == j { rows.known_error(a) } else { 0.0 };
            signal + f64::from(is_shared) * sill(&values[3..], i, j) + known
        })
    }
}

pub fn location(site: usize) -> Location {
    [(site + 1) as f64, scatter(site, 0), 0.0]
}

/// Three replicates of two variables, with a mean for each variable and a covariate for the first.
/// With `gaps`, the variables have different sites, and the last replicate has fewer than the
/// others.
pub fn observations(gaps: bool) -> Observations {
    let all =
        (0..3).flat_map(|t| (0..2).flat_map(move |v| (0..SITES).map(move |site| (t, v, site))));
    let is_missing =
        |&(t, v, site): &(usize, usize, usize)| (site + v) % 5 == 0 || (t == 2 && site > 17);
    let rows = Vec::from_iter(all.filter(|row| !(gaps && is_missing(row))));
    let design = |k: usize, j: usize| {
        let (_, v, site) = rows[k];
        [f64::from(v == 0), f64::from(v == 0) * scatter(site, 3), f64::from(v == 1)][j]
    };
    Observations {
        variables: 2,
        variable: rows.iter().map(|row| row.1).collect(),
        replicate: rows.iter().map(|row| row.0).collect(),
        sample: rows.iter().map(|row| row.0 * SITES + row.2).collect(),
        sites: Sites::at(rows.iter().map(|row| location(row.2)).collect()),
        value: (0..rows.len()).map(|k| 9.0 + (1 + rows[k].0) as f64 * scatter(k, 1)).collect(),
        known_errors: Vec::new(),
        design: Mat::from_fn(rows.len(), 3, design),
    }
}

pub fn dataset(gaps: bool) -> Dataset {
    Dataset::new(&observations(gaps), job()).unwrap()
}

/// Targets in the first replicate, with the design of [`observations`].
pub fn targets(locations: Vec<Location>) -> Targets {
    let design = Mat::from_fn(locations.len(), 3, |k, j| if j == 1 { scatter(k, 5) } else { 1.0 });
    Targets {
        replicate: vec![0; locations.len()],
        sites: Sites::at(locations),
        design,
        owner: vec![0, 0, 1],
    }
}

/// The central difference of a function by one of its arguments.
pub fn difference(function: impl Fn(&[f64]) -> Mat<f64>, at: &[f64], along: usize) -> Mat<f64> {
    const STEP: f64 = 1e-6;
    let moved = |step: f64| {
        let mut values = at.to_vec();
        values[along] += step;
        function(&values)
    };
    (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
}
