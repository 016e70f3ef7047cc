//! What a fit maximises, as a function of a model's parameters.

pub mod least_squares;
pub mod pairwise;

use faer::{Col, Mat};

use crate::data::Dataset;
use crate::dense::{self, Regression};
use crate::inference::{Evaluation, Method, Order};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::Workspace;
use crate::model::{Guess, Hints, Lowered, Model, Source};
use crate::{Error, Result};

pub enum Criterion {
    Exact(Method),
    Pairwise(pairwise::Pairs),
    LeastSquares(Vec<least_squares::Bin>),
}

/// A model and the data to which it is fitted. Vectors of parameters hold the free ones only.
pub struct Objective {
    pub model: Model,
    pub dataset: Dataset,
    pub hints: Hints,
    criterion: Criterion,
    workspace: Workspace,
}

/// The model near one point of the optimiser's space.
pub struct Neighbourhood {
    pub centre: Lowered,
    /// The model again for each free parameter, with slopes along it.
    pub directions: Vec<Lowered>,
}

impl Neighbourhood {
    /// The derivatives of the free values by the optimiser's coordinates.
    pub fn value_jacobian(&self, free: &[usize]) -> Mat<f64> {
        Mat::from_fn(free.len(), self.directions.len(), |i, j| {
            self.directions[j].records[free[i]].value.slope
        })
    }

    pub fn slack_jacobian(&self) -> Mat<f64> {
        Mat::from_fn(self.centre.slacks.len(), self.directions.len(), |i, j| {
            self.directions[j].slacks[i].slope
        })
    }
}

impl Objective {
    pub fn new(model: Model, dataset: Dataset, criterion: Criterion) -> Self {
        let hints =
            if model.free().is_empty() { Hints::neutral(model.variables) } else { dataset.hints() };
        Self { model, hints, dataset, criterion, workspace: Workspace::default() }
    }

    /// The same coordinates on a small part of the data, if an exact likelihood costs more.
    pub fn pilot(&self) -> Option<Self> {
        let order = 280.max(60 * self.model.variables);
        let is_exact = matches!(self.criterion, Criterion::Exact(_));
        (is_exact && self.dataset.effective_order() > 1.5 * order as f64).then(|| Self {
            model: self.model.clone(),
            dataset: self.dataset.pilot(order),
            hints: self.hints.clone(),
            criterion: Criterion::Exact(Method::Maximum),
            workspace: Workspace::default(),
        })
    }

    /// Spreads the free parameters over all of the model's.
    fn spread<T: Copy>(&self, free: &[T], filler: T) -> Vec<T> {
        let mut all = vec![filler; self.model.values.len()];
        self.model.free().into_iter().zip(free).for_each(|(slot, &value)| all[slot] = value);
        all
    }

    /// A starting point for each guess, which keeps the `given` values.
    pub fn starts(&self, given: &[Option<f64>]) -> Result<Vec<Lowered>> {
        let given = self.spread(given, None);
        Guess::grid()
            .map(|guess| self.model.lower(&self.hints, Source::Start(guess, &given), None))
            .collect()
    }

    /// The model at `working`, with derivatives unless `order` asks for the value only.
    pub fn near(&self, working: &[f64], order: Order) -> Result<Neighbourhood> {
        self.around(Source::Working(&self.spread(working, f64::NAN)), self.model.free(), order)
    }

    /// A complete model, with derivatives by every value on the user's scale.
    pub fn at_fixed_values(&self, order: Order) -> Result<Neighbourhood> {
        self.around(Source::Fixed, (0..self.model.values.len()).collect(), order)
    }

    fn around(&self, source: Source<'_>, seeds: Vec<usize>, order: Order) -> Result<Neighbourhood> {
        let lower = |seed| self.model.lower(&self.hints, source, seed);
        let seeds = seeds.into_iter().filter(|_| order > Order::Value);
        Ok(Neighbourhood {
            centre: lower(None)?,
            directions: seeds.map(|k| lower(Some(k))).collect::<Result<_>>()?,
        })
    }

    pub fn evaluate(&self, point: Neighbourhood, order: Order, job: Job<'_>) -> Result<Evaluation> {
        if !point.centre.is_valid() {
            return Err(Error::Invalid(
                "The fixed correlations are not valid at these values.".into(),
            ));
        }
        let directions: Vec<_> =
            point.directions.into_iter().map(|direction| direction.terms).collect();
        let kernel = Kernel::new(
            self.model.variables,
            &point.centre.terms,
            &directions,
            self.dataset.diameter,
        );
        let likelihood = match &self.criterion {
            Criterion::Exact(method) => return self.exact(&kernel, *method, order, job),
            Criterion::Pairwise(pairs) => pairs.evaluate(&self.dataset, &kernel, order, job)?,
            Criterion::LeastSquares(bins) => least_squares::evaluate(bins, &kernel),
        };
        Ok(Evaluation {
            likelihood,
            coefficients: Col::zeros(0),
            coefficient_covariance: Mat::zeros(0, 0),
        })
    }

    fn exact(
        &self,
        kernel: &Kernel,
        method: Method,
        order: Order,
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let regression = Regression::new(&self.dataset, kernel, &self.workspace, job)?;
        Ok(Evaluation {
            likelihood: dense::likelihood(&regression, method, order, job)?,
            coefficient_covariance: &regression.root * regression.root.transpose(),
            coefficients: regression.coefficients,
        })
    }
}
