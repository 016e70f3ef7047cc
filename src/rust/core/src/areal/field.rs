//! The law of every variable in every area, before any data.

use std::sync::{Arc, OnceLock};

use faer::{Mat, MatMut, MatRef};

use crate::dual::Dual;
use crate::geometry::{Graph, Points};
use crate::job::Job;
use crate::kernel::Errors;
use crate::model::{Autoregression, Form, Lowered};
use crate::sparse::{Factor, Inverse, Plan};
use crate::{Error, Result};

/// Columns of the covariance matrix that are found at a time.
const COLUMNS: usize = 128;

/// The plans for one variable and for all, which serve every model on one graph.
#[derive(Debug, Default)]
pub struct Plans([OnceLock<Arc<Plan<()>>>; 2]);

pub struct Field<'a> {
    pub(super) model: &'a Autoregression,
    pub(super) variables: usize,
    /// See [`Autoregression::forms`].
    pub(super) forms: Vec<[f64; 2]>,
    /// The variance of each variable's measurement error.
    pub(super) nugget: Vec<f64>,
    plans: &'a Plans,
    /// Of each `D − α_k W`.
    factors: Vec<Factor<()>>,
}

/// The signal of a model for areas, and the variance of each variable's errors.
pub(super) fn parts(model: &Lowered) -> Result<(&Autoregression, Vec<Dual>)> {
    let unfit =
        || Error::Invalid("A model for areas takes only an uncorrelated nugget beside it.".into());
    let signal = model.autoregression.as_ref().ok_or_else(unfit)?;
    let mut nugget = vec![Dual::ZERO; signal.loadings.len()];
    for term in &model.terms {
        match term.form {
            Form::Nugget if term.row == term.col => {
                nugget[term.row] = nugget[term.row] + term.weight
            }
            Form::Nugget if term.weight.value == 0.0 => {}
            _ => return Err(unfit()),
        }
    }
    Ok((signal, nugget))
}

impl<'a> Field<'a> {
    pub fn new(model: &'a Lowered, plans: &'a Plans, job: Job<'_>) -> Result<Self> {
        let (model, nugget) = parts(model)?;
        let mut field = Self {
            model,
            variables: nugget.len(),
            forms: model.forms().iter().map(|pair| pair.map(|x| x.value)).collect(),
            nugget: nugget.iter().map(|x| x.value).collect(),
            plans,
            factors: Vec::new(),
        };
        field.plan(1, job)?;
        field.factors = job.map(model.dependence.clone(), |alpha, job| {
            let entries = model.graph.triangle(1).map(|(.., [d, w])| d - alpha.value * w);
            field.factorise(1, entries.collect(), job)
        })?;
        Ok(field)
    }

    pub(super) fn graph(&self) -> &Graph {
        &self.model.graph
    }

    pub(super) fn cells(&self) -> usize {
        self.variables * self.graph().areas()
    }

    pub(super) fn cell(&self, variable: usize, coordinate: f64) -> usize {
        variable * self.graph().areas() + coordinate as usize - 1
    }

    pub(super) fn cells_of(&self, points: &Points) -> Vec<usize> {
        (0..points.len()).map(|k| self.cell(points.variable(k), points.location(k)[0])).collect()
    }

    fn plan(&self, variables: usize, job: Job<'_>) -> Result<Arc<Plan<()>>> {
        let known = &self.plans.0[usize::from(variables > 1)];
        if let Some(plan) = known.get() {
            return Ok(plan.clone());
        }
        let plan = Plan::of_pattern(self.graph().pattern(variables)?, job)?;
        Ok(known.get_or_init(|| Arc::new(plan)).clone())
    }

    /// The factor of the matrix with these `entries` in [`Graph::triangle`].
    pub(super) fn factorise(
        &self,
        variables: usize,
        entries: Vec<f64>,
        job: Job<'_>,
    ) -> Result<Factor<()>> {
        Factor::of(self.plan(variables, job)?, entries, job)?.map_err(|_| {
            Error::Invalid(
                "The precision matrix of the areas is numerically singular: `dependence` or `cor` \
                 is too close to its bound."
                    .into(),
            )
        })
    }

    /// The entry of the precision matrix `Q` between two variables, from those of `D` and `W`.
    pub(super) fn precision(&self, [i, j]: [usize; 2], [d, w]: [f64; 2]) -> f64 {
        let [of_degree, of_weight] = self.forms[i * self.variables + j];
        of_degree * d + of_weight * w
    }

    /// `log |Q|`.
    pub(super) fn log_determinant(&self) -> f64 {
        self.model.log_scale().value + self.factors.iter().map(Factor::log_determinant).sum::<f64>()
    }

    /// Its derivative by each `α_k`.
    pub(super) fn by_dependence(&self, job: Job<'_>) -> Result<Vec<f64>> {
        job.map(self.factors.iter().collect(), |factor, job| {
            let inverse = Inverse::new(factor, job)?;
            let terms =
                self.graph().triangle(1).map(|(_, [a, b], [_, w])| w * entry(&inverse, a, b));
            Ok(-2.0 * terms.sum::<f64>())
        })
    }

    /// `D x` and `W x` of each variable.
    pub(super) fn spread(&self, x: &[f64]) -> Vec<[f64; 2]> {
        let n = self.graph().areas();
        let sums = |cell: usize| {
            let own = &x[cell - cell % n..];
            let add = |sums: [f64; 2], (area, [d, w]): (usize, [f64; 2])| {
                [sums[0] + d * own[area], sums[1] + w * own[area]]
            };
            self.graph().row(cell % n).fold([0.0; 2], add)
        };
        (0..x.len()).map(sums).collect()
    }

    /// Writes `(B ⊗ D + C ⊗ W) x`, from the [`Field::spread`] of `x`.
    pub(super) fn combine(&self, forms: &[[f64; 2]], spread: &[[f64; 2]], out: &mut [f64]) {
        let n = self.graph().areas();
        for (out, forms) in out.chunks_mut(n).zip(forms.chunks(self.variables)) {
            out.fill(0.0);
            for (&[b, c], spread) in forms.iter().zip(spread.chunks(n)) {
                out.iter_mut().zip(spread).for_each(|(sum, [d, w])| *sum += b * d + c * w);
            }
        }
    }

    /// `Q · columns`.
    pub(super) fn multiply(&self, columns: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut result = Mat::zeros(columns.nrows(), columns.ncols());
        for k in 0..columns.ncols() {
            job.check()?;
            self.combine(
                &self.forms,
                &self.spread(columns.col_as_slice(k)),
                result.col_as_slice_mut(k),
            );
        }
        Ok(result)
    }

    /// `Q⁻¹ · columns`.
    pub(super) fn solve(&self, columns: MatRef<'_, f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let (n, mut result) = (self.graph().areas(), Mat::zeros(columns.nrows(), columns.ncols()));
        for (k, factor) in self.factors.iter().enumerate() {
            let loadings = || (k..self.variables).map(|i| (i * n, self.model.loadings[i][k].value));
            let mut latent = Mat::zeros(n, columns.ncols());
            loadings().for_each(|(start, loading)| latent += columns.subrows(start, n) * loading);
            factor.solve(latent.as_mut(), job)?;
            factor.solve_transposed(latent.as_mut(), job)?;
            for (start, loading) in loadings() {
                let mut block = result.subrows_mut(start, n);
                block += &latent * loading;
            }
        }
        Ok(result)
    }

    /// Writes `cov(rows, cols)`. If errors are shared, the two are the same points.
    pub fn fill_matrix(
        &self,
        points: [&Points; 2],
        errors: Errors,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let [rows, cols] = points.map(|points| self.cells_of(points));
        for (first, cols) in (0..).step_by(COLUMNS).zip(cols.chunks(COLUMNS)) {
            let units =
                Mat::from_fn(self.cells(), cols.len(), |cell, k| f64::from(cell == cols[k]));
            let covariances = self.solve(units.as_ref(), job)?;
            for k in 0..cols.len() {
                rows.iter()
                    .enumerate()
                    .for_each(|(i, &cell)| out[(i, first + k)] = covariances[(cell, k)]);
            }
        }
        for k in (0..rows.len()).filter(|_| errors == Errors::Shared) {
            out[(k, k)] += self.nugget[points[0].variable(k)];
            (0..k).for_each(|i| out[(i, k)] = out[(k, i)]);
        }
        Ok(())
    }
}

/// An entry of the inverse between cells of one area or of neighbours.
pub(super) fn entry(inverse: &Inverse<()>, first: usize, second: usize) -> f64 {
    inverse.get(first, second).expect("a factor holds the pattern of its matrix")
}
