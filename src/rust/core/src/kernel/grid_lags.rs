//! Sites on a grid have few distinct lags. A stationary kernel is evaluated once at each lag, and
//! tiles are then looked up.

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use super::fill::column;
use super::{Derivative, Errors, Kernel, Scratch, TILE};
use crate::Result;
use crate::geometry::{Group, Lattice, Points, Sites, squared_distance};
use crate::model::lower_pairs;
use crate::numerics::job::Job;

/// Tables are worthwhile if each lag occurs this many times on average.
const LEAST_REPEATS: usize = 16;
/// How far a site may be from its node, in steps. This allows for rounding and no more.
const TOLERANCE: f64 = 1e-12;

/// This numbers the lags between some points that lie on a lattice.
pub struct GridLags<'a> {
    kernel: &'a Kernel,
    /// The lag from point `b` to point `a` has the number `zero + nodes[a] − nodes[b]`.
    nodes: Vec<usize>,
    zero: usize,
    /// Every variable at every lag. Only the lag of zero shares its sample with the origin.
    lags: Points,
    /// Whether each variable has any points.
    is_present: Vec<bool>,
}

/// These tables hold covariances or derivatives at every lag, for each pair of variables `i ≥ j`.
pub struct LagTables<'a, T> {
    grid: &'a GridLags<'a>,
    pairs: Vec<T>,
}

/// This is a [`Derivative`] with a value at every lag.
pub struct TabulatedDerivative {
    values: Vec<f64>,
    factor: f64,
    parameters: Vec<(usize, f64)>,
    /// Whether the derivative is zero between different samples, as that of a nugget is.
    is_error: bool,
}

impl<'a> GridLags<'a> {
    /// Returns `None` unless the kernel is stationary and the points lie on a grid with enough
    /// repeated lags.
    pub fn find(kernel: &'a Kernel, points: &Points) -> Option<Self> {
        let sites = (0..points.variables()).map(|v| points.span(v).len()).max()?;
        let is_plain =
            points.times().is_empty() && !points.has_known_errors() && !points.has_averages();
        if sites < 8 * LEAST_REPEATS || !is_plain || !kernel.is_stationary() {
            return None;
        }
        let locations = points.locations();
        let lattice = Lattice::find(&locations)?;
        let sides = lattice.counts().map(|count| 2 * count - 1);
        let count: usize = sides.iter().product();
        if count > sites * sites / LEAST_REPEATS {
            return None;
        }

        let steps = lattice.axes.iter().map(|axis| axis.step).filter(|&step| step > 0.0);
        let slack = TOLERANCE * steps.reduce(f64::min)?;
        let (mut nodes, mut samples) = (Vec::new(), vec![None; lattice.nodes()]);
        for (point, &location) in locations.iter().enumerate() {
            let (node, sample) = (lattice.node(location), points.sample(point));
            let is_off = squared_distance(location, lattice.location(node)).sqrt() > slack;
            // Two samples at one node would have the same lag and different covariances.
            if is_off || *samples[node].get_or_insert(sample) != sample {
                return None;
            }
            let [i, j, k] = lattice.axes.map(|axis| axis.index(location));
            nodes.push(i + sides[0] * (j + sides[1] * k));
        }

        let lag = |number: usize| {
            let at =
                [number % sides[0], number / sides[0] % sides[1], number / sides[0] / sides[1]];
            lattice.lag(std::array::from_fn(|k| at[k] as f64 - (sides[k] / 2) as f64))
        };
        let lags = Points::at_all(&Sites::at((0..count).map(lag).collect()), points.variables());
        let is_present = (0..points.variables()).map(|v| !points.span(v).is_empty()).collect();
        Some(Self { kernel, nodes, zero: count / 2, lags, is_present })
    }

    /// Makes a table for each pair of variables. `table` is given the lags of the first variable
    /// and the origin of the second.
    fn tabulate<T: Send + Default>(
        &self,
        table: impl Fn(&Group<'_>, &Group<'_>) -> T + Sync,
        job: Job<'_>,
    ) -> Result<LagTables<'_, T>> {
        let of = |variable| self.lags.of_variable(variable);
        let pairs = lower_pairs(self.lags.variables());
        let pairs = job.map(pairs, |(i, j), _| match self.is_present[i] && self.is_present[j] {
            true => Ok(table(&of(i), &of(j).part(self.zero, 1))),
            false => Ok(T::default()),
        })?;
        Ok(LagTables { grid: self, pairs })
    }

    pub fn covariances(&self, errors: Errors, job: Job<'_>) -> Result<LagTables<'_, Vec<f64>>> {
        let table = |lags: &Group<'_>, origin: &Group<'_>| {
            let mut values = vec![0.0; lags.len];
            let out = MatMut::from_column_major_slice_mut(&mut values, lags.len, 1);
            self.kernel.fill(lags, origin, errors, out);
            values
        };
        self.tabulate(table, job)
    }

    pub fn derivatives(&self, job: Job<'_>) -> Result<LagTables<'_, Vec<TabulatedDerivative>>> {
        let table = |lags: &Group<'_>, origin: &Group<'_>| {
            let mut all = Vec::new();
            self.kernel.derivatives(lags, origin, &mut Scratch::default(), |derivative| {
                let Derivative { values, factor, parameters } = derivative;
                let is_error = values.iter().enumerate().all(|(k, &x)| x == 0.0 || k == self.zero);
                let (values, parameters) = (values.to_vec(), parameters.to_vec());
                all.push(TabulatedDerivative { values, factor, parameters, is_error });
            });
            all
        };
        self.tabulate(table, job)
    }

    fn look_up(&self, table: &[f64], rows: &Group<'_>, cols: &Group<'_>, mut out: MatMut<'_, f64>) {
        for (col, &from) in self.nodes[cols.start..][..cols.len].iter().enumerate() {
            let (table, out) = (&table[self.zero - from..], column(out.rb_mut(), col));
            out.iter_mut().zip(&self.nodes[rows.start..]).for_each(|(out, &to)| *out = table[to]);
        }
    }
}

impl<T> LagTables<'_, T> {
    fn of(&self, rows: &Group<'_>, cols: &Group<'_>) -> &T {
        &self.pairs[rows.variable * (rows.variable + 1) / 2 + cols.variable]
    }
}

impl LagTables<'_, Vec<f64>> {
    /// Looks up what [`Kernel::fill`] would compute.
    pub fn fill(&self, rows: &Group<'_>, cols: &Group<'_>, out: MatMut<'_, f64>) {
        self.grid.look_up(self.of(rows, cols), rows, cols, out);
    }
}

impl LagTables<'_, Vec<TabulatedDerivative>> {
    /// Looks up what [`Kernel::derivatives`] would compute.
    pub fn derivatives(
        &self,
        rows: &Group<'_>,
        cols: &Group<'_>,
        buffer: &mut Vec<f64>,
        mut visit: impl FnMut(Derivative<'_>),
    ) {
        buffer.resize(TILE * TILE, 0.0);
        let values = &mut buffer[..rows.len * cols.len];
        let precedes = |a: &Group<'_>, b: &Group<'_>| a.samples().last() < b.samples().first();
        let are_apart = precedes(rows, cols) || precedes(cols, rows);
        for slopes in self.of(rows, cols).iter().filter(|slopes| !(slopes.is_error && are_apart)) {
            let out = MatMut::from_column_major_slice_mut(values, rows.len, cols.len);
            self.grid.look_up(&slopes.values, rows, cols, out);
            visit(Derivative { values, factor: slopes.factor, parameters: &slopes.parameters });
        }
    }
}
