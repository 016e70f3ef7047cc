//! Hints and guesses give a family its starting values and the units of its parameters.

use faer::Mat;

use crate::geometry::Location;

/// Hints are summaries of the data. They set the optimiser's units, so that the user's units never
/// matter.
#[derive(Debug, Clone)]
pub struct Hints {
    /// Each variable's standard deviation about its trend.
    pub sd: Vec<f64>,
    /// The correlations between the variables at nearby sites. They need not form a valid matrix.
    pub correlation: Mat<f64>,
    /// The diagonal of the sites' bounding box.
    pub extent: f64,
    /// The sides of that box, as shares of its diagonal.
    pub sides: Location,
    /// The median distance to the nearest other site.
    pub spacing: f64,
    /// The widest compact support that a search can afford.
    pub widest_support: f64,
    /// The root mean square of each covariate of the covariance.
    pub covariate_scale: Vec<f64>,
    /// For each variable, the lags at which its covariance with the first is strongest.
    pub peak_lags: Vec<Vec<Location>>,
    /// The usual gap between times. The next field is the time from the first to the last.
    pub time_step: f64,
    pub duration: f64,
    /// For each variable, the times by which it seems to follow the first.
    pub peak_delays: Vec<Vec<f64>>,
    /// The lags by which the variables seem to move in a time step.
    pub peak_drifts: Vec<Location>,
    /// The periods with which the data seem to repeat along each coordinate and in time. They are
    /// found only if the model has a period to estimate.
    pub peak_periods: [Vec<f64>; 4],
}

impl Hints {
    /// Hints for when there are no data.
    pub fn neutral(variables: usize) -> Self {
        Self {
            sd: vec![1.0; variables],
            correlation: Mat::identity(variables, variables),
            extent: 1.0,
            sides: [3f64.sqrt().recip(); 3],
            spacing: 0.05,
            widest_support: f64::INFINITY,
            covariate_scale: Vec::new(),
            peak_lags: vec![Vec::new(); variables],
            time_step: 1.0,
            duration: 10.0,
            peak_delays: vec![Vec::new(); variables],
            peak_drifts: Vec::new(),
            peak_periods: Default::default(),
        }
    }

    /// The hints for some of the variables.
    pub fn of_variables(&self, chosen: &[usize]) -> Self {
        fn pick<T: Clone>(all: &[T], chosen: &[usize]) -> Vec<T> {
            chosen.iter().map(|&variable| all[variable].clone()).collect()
        }
        let correlation = |i: usize, j: usize| self.correlation[(chosen[i], chosen[j])];
        Self {
            sd: pick(&self.sd, chosen),
            correlation: Mat::from_fn(chosen.len(), chosen.len(), correlation),
            peak_lags: pick(&self.peak_lags, chosen),
            peak_delays: pick(&self.peak_delays, chosen),
            ..self.clone()
        }
    }

    /// The distance that counts as much as a unit of time, until a model says otherwise.
    pub fn time_scale(&self) -> f64 {
        self.spacing / self.time_step
    }
}

/// A guess supplies what the hints cannot tell. A fit starts from several guesses.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    /// The distance at which correlation falls to about 1/e, as a share of the extent.
    pub reach: f64,
    pub smoothness: f64,
    /// The share of the variance that is measurement error.
    pub noise: f64,
    /// The ratio between the reach of each structure in a sum and that of the next.
    pub nesting: f64,
    /// The sign with which a parameter starts, if the optimiser is unlikely to take it across zero.
    pub sign: f64,
}

impl Guess {
    pub const TYPICAL: Self =
        Self { reach: 0.1, smoothness: 1.0, noise: 0.1, nesting: 4.0, sign: 1.0 };

    pub fn grid() -> impl Iterator<Item = Self> {
        let textures = [(0.4, 0.03, 4.0), (1.2, 0.03, 0.25), (1.2, 0.35, 4.0), (4.0, 0.2, 0.25)];
        let at = move |(reach, sign): (f64, f64)| {
            textures.into_iter().zip([sign, -sign, sign, -sign]).map(
                move |((smoothness, noise, nesting), sign)| Self {
                    reach,
                    smoothness,
                    noise,
                    nesting,
                    sign,
                },
            )
        };
        [(0.1, 1.0), (0.03, -1.0), (0.3, -1.0), (0.008, 1.0)].into_iter().flat_map(at)
    }
}
