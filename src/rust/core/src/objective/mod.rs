//! What a fit maximises, as a function of a model's parameters.

pub mod least_squares;
mod neighbourhood;
pub mod pairwise;

use faer::{Col, Mat};

pub use neighbourhood::Neighbourhood;

use crate::areal::{self, Field};
use crate::data::Dataset;
use crate::exact::{self, Regression};
use crate::inference::{Evaluation, Method, Order};
use crate::job::Job;
use crate::kernel::{Alignment, Kernel};
use crate::linalg::Workspace;
use crate::model::{Guess, Hints, Lowered, Model, Source};
use crate::sparse::widest_support;
use crate::vecchia::{Pooling, Share, Sums, Vecchia};
use crate::{Error, Result};

const BRIEF_ORDER: f64 = 240.0;

pub enum Criterion {
    Exact(Method),
    Vecchia(Method, Vecchia),
    Areal(Method, areal::Plans),
    Pairwise(pairwise::Pairs),
    LeastSquares(Vec<least_squares::Bin>),
}

/// A model and the data to which it is fitted. Vectors of parameters hold the free ones only.
pub struct Objective {
    pub model: Model,
    pub dataset: Dataset,
    pub hints: Hints,
    criterion: Criterion,
    is_compact: bool,
    workspace: Workspace,
}

impl Objective {
    pub fn new(model: Model, dataset: Dataset, criterion: Criterion, job: Job<'_>) -> Result<Self> {
        let is_complete = model.free().is_empty();
        let mut hints =
            if is_complete { Hints::neutral(model.variables) } else { dataset.hints(job)? };
        let is_compact = matches!(criterion, Criterion::Exact(_)) && model.is_compact()?;
        let largest = dataset
            .patterns
            .iter()
            .map(|pattern| &pattern.points)
            .max_by_key(|points| points.len());
        if let Some(points) = largest.filter(|_| is_compact && !is_complete) {
            hints.widest_support = widest_support(points, hints.spacing, hints.extent, job)?;
        }
        Ok(Self { model, hints, dataset, criterion, is_compact, workspace: Workspace::default() })
    }

    /// The same coordinates on a small part of the data, if a likelihood costs more. Very large
    /// data have a pilot that has one in turn.
    pub fn pilot(&self) -> Result<Option<Self>> {
        let p = self.model.variables;
        let (small, medium, size) =
            (280.max(60 * p), 4000.max(1000 * p), self.dataset.effective_order());
        let (order, criterion) = match &self.criterion {
            // A factor of all the areas is needed for any part of them.
            Criterion::Areal(..) => return Ok(None),
            Criterion::Vecchia(_, vecchia) if size > 2.5 * medium as f64 => {
                (medium, Criterion::Vecchia(Method::Maximum, Vecchia::new(vecchia.neighbours)))
            }
            Criterion::Exact(_) if size > 2.5 * medium as f64 => {
                (medium, Criterion::Exact(Method::Maximum))
            }
            Criterion::Exact(_) | Criterion::Vecchia(..) if size > 1.5 * small as f64 => {
                (small, Criterion::Exact(Method::Maximum))
            }
            _ => return Ok(None),
        };
        Ok(Some(Self {
            model: self.model.clone(),
            dataset: self.dataset.pilot(order, self.hints.pace()),
            hints: self.hints.clone(),
            criterion,
            is_compact: self.model.is_compact()?,
            workspace: Workspace::default(),
        }))
    }

    /// Whether an evaluation takes so few milliseconds that other threads would only delay it.
    pub fn is_brief(&self) -> bool {
        matches!(self.criterion, Criterion::Exact(_))
            && !self.is_compact
            && self.dataset.effective_order() <= BRIEF_ORDER
            && self.dataset.count() <= 25 * BRIEF_ORDER as usize
    }

    /// Lets a criterion that has neighbours choose them for the model at `working`, and says
    /// whether they changed.
    pub fn focus(&mut self, working: &[f64]) -> Result<bool> {
        let terms = self.near(working, Order::Value)?.centre.terms;
        Ok(match &mut self.criterion {
            Criterion::Vecchia(_, vecchia) => {
                vecchia.align(Alignment::of(self.model.variables, &terms))
            }
            _ => false,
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

    fn kernel(&self, point: &Neighbourhood) -> Result<Kernel> {
        if !point.centre.is_valid() {
            return Err(Error::Invalid(
                "The fixed correlations are not valid at these values.".into(),
            ));
        }
        let directions: Vec<_> =
            point.directions.iter().map(|direction| &direction.terms[..]).collect();
        Ok(Kernel::new(self.model.variables, &point.centre.terms, &directions))
    }

    fn vecchia(&self) -> Result<(Method, &Vecchia)> {
        match &self.criterion {
            Criterion::Vecchia(method, vecchia) => Ok((*method, vecchia)),
            _ => Err(Error::Invalid("Only Vecchia's likelihood has partial sums.".into())),
        }
    }

    /// One share of a Vecchia likelihood. The shares add up to what [`Objective::finish`] takes.
    pub fn partial_sums(
        &self,
        point: Neighbourhood,
        order: Order,
        share: Share,
        job: Job<'_>,
    ) -> Result<Vec<f64>> {
        Ok(self
            .vecchia()?
            .1
            .sums(&self.dataset, &self.kernel(&point)?, (order, Pooling::Equal), share, job)?
            .into_numbers())
    }

    pub fn finish(&self, point: &Neighbourhood, sums: &[f64]) -> Result<Evaluation> {
        let mut evaluation =
            Sums::from_numbers(self.dataset.trend.offset.nrows(), point.directions.len(), sums)?
                .evaluation(&self.dataset, self.vecchia()?.0)?;
        point.add_bends(&mut evaluation);
        Ok(evaluation)
    }

    pub fn evaluate(&self, point: Neighbourhood, order: Order, job: Job<'_>) -> Result<Evaluation> {
        let (dataset, kernel) = (&self.dataset, self.kernel(&point)?);
        let degrees = point.centre.degrees.map(|degrees| degrees.value);
        let without_trend = |likelihood| Evaluation {
            likelihood,
            coefficients: Col::zeros(0),
            coefficient_covariance: Mat::zeros(0, 0),
            tails: None,
        };
        let mut evaluation = match (&self.criterion, degrees) {
            (Criterion::Exact(method), _) => self.exact(&kernel, (*method, degrees), order, job)?,
            (Criterion::Areal(method, plans), _) => {
                let field = Field::new(&point.centre, plans, job)?;
                areal::likelihood(
                    dataset,
                    (&field, &point.directions),
                    (*method, degrees),
                    order,
                    job,
                )?
            }
            (Criterion::Vecchia(method, vecchia), None) => vecchia
                .sums(dataset, &kernel, (order, Pooling::Equal), Share::ALL, job)?
                .evaluation(dataset, *method)?,
            // The weights need a pass of their own, which does without derivatives.
            (Criterion::Vecchia(_, vecchia), Some(degrees)) => {
                let plain = Kernel::new(dataset.variables, &point.centre.terms, &[]);
                let apart = vecchia.sums(
                    dataset,
                    &plain,
                    (Order::Value, Pooling::Apart),
                    Share::ALL,
                    job,
                )?;
                let tails = apart.moments.reweight(degrees, dataset.trend.offset.nrows())?;
                vecchia
                    .sums(dataset, &kernel, (order, Pooling::Weighed(&tails)), Share::ALL, job)?
                    .student_evaluation(dataset, tails)?
            }
            (Criterion::Pairwise(pairs), _) => {
                without_trend(pairs.evaluate(dataset, &kernel, order, job)?)
            }
            (Criterion::LeastSquares(bins), _) => {
                without_trend(least_squares::evaluate(bins, &kernel))
            }
        };
        point.chain_degrees(&mut evaluation);
        point.add_bends(&mut evaluation);
        Ok(evaluation)
    }

    fn exact(
        &self,
        kernel: &Kernel,
        (method, degrees): (Method, Option<f64>),
        order: Order,
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let mut regression = Regression::new(&self.dataset, kernel, &self.workspace, job)?;
        let tails = degrees.map(|degrees| regression.reweight(degrees)).transpose()?;
        Ok(Evaluation {
            likelihood: exact::likelihood(&regression, (method, tails.as_ref()), order, job)?,
            coefficient_covariance: &regression.root * regression.root.transpose(),
            coefficients: regression.coefficients,
            tails,
        })
    }
}
