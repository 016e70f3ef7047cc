//! The smoother predicts the signal at any place and time, from the values of all times.
//!
//! The places of the targets follow the state forwards in time, which gives what the past says of
//! them. The future adds to that through `r` and `N`. So one pass serves all the times of a place.

use std::collections::{BTreeMap, BTreeSet};

use faer::Mat;
use ndarray::Array3;

use super::schedule::group_by_time;
use super::system::{FilterSystem, FilterUpdate};
use super::{scale_both, scale_rows};
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Entries, Errors};
use crate::numerics::job::Job;
use crate::numerics::linalg::{add_product, product};
use crate::numerics::simd::{add_multiple, dot};

/// A smoother holds what all targets need of some sets of values.
pub(super) struct Smoother<'a> {
    system: &'a FilterSystem<'a>,
    whitened: Mat<f64>,
    /// `r` at the first update after the time of each target.
    scores: BTreeMap<usize, Mat<f64>>,
    /// `N` at the same updates, or `None` if no variances are wanted.
    informations: Option<BTreeMap<usize, Mat<f64>>>,
}

/// These targets have every variable, and lie at a few places.
pub(super) struct PlacedTargets<'a> {
    /// For each layer, its covariances at one time between the series of the data and the places,
    /// which are stacked by variable.
    pub cross: Vec<Mat<f64>>,
    /// The place and the time of each target.
    pub place: Vec<usize>,
    pub time: Vec<f64>,
    /// The targets as points, if they are observations that share samples with the data.
    pub samples: Option<&'a Points>,
}

/// This is what the data say of some targets.
pub(super) struct SmoothedTargets {
    /// A row for each target, stacked by variable, and a column for each set of values.
    pub predictions: Mat<f64>,
    /// The fall in the covariances within each target: targets × variables × variables.
    pub covariance: Array3<f64>,
}

impl SmoothedTargets {
    fn zero(targets: usize, variables: usize, columns: usize) -> Self {
        let covariance = Array3::zeros((targets, variables, variables));
        Self { predictions: Mat::zeros(targets * variables, columns), covariance }
    }

    /// Adds `leftᵀ right` to the covariances. Both have a column for each row of the predictions.
    fn add_covariances(&mut self, left: &Mat<f64>, right: &Mat<f64>) {
        let count = self.covariance.dim().0;
        for ((k, i, j), sum) in self.covariance.indexed_iter_mut() {
            *sum += dot(left.col_as_slice(i * count + k), right.col_as_slice(j * count + k));
        }
    }
}

/// This is what the values up to some time say of every layer at some places.
struct Filtered {
    time: f64,
    /// The covariances of the state with the places before any data, and the part of them that the
    /// values explain. The columns are stacked by layer, and then by variable.
    cross: Mat<f64>,
    explained_cross: Mat<f64>,
    /// Here each variable in each layer counts as a variable.
    explained: SmoothedTargets,
}

impl<'a> Smoother<'a> {
    /// Prepares for targets at some `times`.
    pub fn new(
        system: &'a FilterSystem<'a>,
        mut columns: Mat<f64>,
        times: impl Iterator<Item = f64>,
        has_variances: bool,
        job: Job<'_>,
    ) -> Result<Self> {
        let next = |time| system.updates.partition_point(|update| update.time <= time);
        let (needed, mut scores) = (BTreeSet::from_iter(times.map(next)), BTreeMap::new());
        system.filter(columns.as_mut(), |_| (), job)?;
        let keep = |all: &mut BTreeMap<_, _>, index, matrix: &Mat<f64>| {
            all.extend(needed.contains(&index).then(|| (index, matrix.clone())));
        };
        system.smooth(columns.clone().as_mut(), |index, x| keep(&mut scores, index, x), job)?;
        let mut informations = has_variances.then(BTreeMap::new);
        if let (Some(all), Some(&first)) = (&mut informations, needed.first()) {
            let visit = |index, _, information: &Mat<f64>| {
                keep(all, index, information);
                Ok(())
            };
            system.each_information(first, visit, job)?;
        }
        Ok(Self { system, whitened: columns, scores, informations })
    }

    pub fn explain(&self, targets: &PlacedTargets<'_>, job: Job<'_>) -> Result<SmoothedTargets> {
        let (p, count) = (self.system.points.variables(), targets.place.len());
        let mut result = SmoothedTargets::zero(count, p, self.whitened.ncols());
        let mut filtered = self.start(targets);
        let mut updates = self.system.updates.iter().peekable();
        for (time, chosen) in group_by_time(&targets.time, 0..count) {
            while let Some(update) = updates.next_if(|update| update.time < time) {
                self.take_in(update, &mut filtered, job)?;
            }
            let part = self.explain_at(&filtered, time, targets, &chosen, job)?;
            for ((k, i, j), &x) in part.covariance.indexed_iter() {
                result.covariance[(chosen[k], i, j)] = x;
            }
            for (row, values) in part.predictions.row_iter().enumerate() {
                let (variable, k) = (row / chosen.len(), row % chosen.len());
                result.predictions.row_mut(variable * count + chosen[k]).copy_from(values);
            }
        }
        Ok(result)
    }

    fn start(&self, targets: &PlacedTargets<'_>) -> Filtered {
        let ((n, width), layers) = (targets.cross[0].shape(), targets.cross.len());
        let mut cross = Mat::zeros(layers * n, layers * width);
        for (k, block) in targets.cross.iter().enumerate() {
            cross.submatrix_mut(k * n, k * width, n, width).copy_from(block);
        }
        let p = self.system.points.variables();
        Filtered {
            time: targets.time[0],
            explained_cross: Mat::zeros(layers * n, layers * width),
            explained: SmoothedTargets::zero(width / p, layers * p, self.whitened.ncols()),
            cross,
        }
    }

    /// Moves on to the time of an update, and takes in its values.
    fn take_in(&self, update: &FilterUpdate, filtered: &mut Filtered, job: Job<'_>) -> Result<()> {
        let Filtered { time, cross, explained_cross, explained } = filtered;
        let (places, p) = (explained.covariance.dim().0, self.system.points.variables());
        let decays = self.system.space.decays(&vec![places; p], update.time - *time);
        *time = update.time;
        scale_both(explained_cross, [&update.decays, &decays]);
        scale_rows(explained.predictions.as_mut(), &decays);
        for ((_, i, j), x) in explained.covariance.indexed_iter_mut() {
            *x *= decays[i * places] * decays[j * places];
        }
        let covariances = self.system.observe(&update.points, &(&*cross - &*explained_cross));
        let whitened = self.regress(update, covariances, explained, job)?;
        add_product(explained_cross.as_mut(), update.gain.as_ref(), whitened.as_ref(), 1.0, job)
    }

    /// Adds what the values of an update say of some targets, from their `covariances` with those
    /// given the past. Returns the covariances with the whitened values.
    fn regress(
        &self,
        update: &FilterUpdate,
        mut covariances: Mat<f64>,
        explained: &mut SmoothedTargets,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        update.root().solve(covariances.as_mut(), job)?;
        let (values, sums) = (update.rows_of(self.whitened.as_ref()), &mut explained.predictions);
        add_product(sums.as_mut(), covariances.transpose(), values.as_ref(), 1.0, job)?;
        if self.informations.is_some() {
            explained.add_covariances(&covariances, &covariances);
        }
        Ok(covariances)
    }

    /// Explains the `chosen` targets, which share a time. All earlier values must be `filtered`.
    fn explain_at(
        &self,
        filtered: &Filtered,
        time: f64,
        targets: &PlacedTargets<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<SmoothedTargets> {
        let (system, places) =
            (self.system, Vec::from_iter(chosen.iter().map(|&k| targets.place[k])));
        let (mut result, mut cross) = self.forecast(filtered, time, &places);
        let next = system.updates.partition_point(|update| update.time <= time);
        if let Some(update) = system.updates[..next].last().filter(|update| update.time == time) {
            let mut covariances = Mat::zeros(update.points.len(), cross.ncols());
            if let Some(all) = targets.samples {
                let starts = (0..all.variables()).map(|variable| all.span(variable).start);
                let own = Vec::from_iter(starts.flat_map(|at| chosen.iter().map(move |k| at + k)));
                let points = [&system.points.select(&update.points), &all.select(&own)];
                let out = covariances.as_mut();
                system.space.errors.fill_matrix(points, Entries::All, Errors::Shared, out, job)?;
            }
            covariances += system.observe(&update.points, &cross);
            let whitened = self.regress(update, covariances, &mut result, job)?;
            add_product(cross.as_mut(), update.gain.as_ref(), whitened.as_ref(), -1.0, job)?;
        }
        if let Some(update) = system.updates.get(next) {
            scale_rows(cross.as_mut(), &system.decays(update.time - time));
            let score = self.scores[&next].as_ref();
            add_product(result.predictions.as_mut(), cross.transpose(), score, 1.0, job)?;
            if let Some(informations) = &self.informations {
                let pulled = product(informations[&next].as_ref(), cross.as_ref(), job)?;
                result.add_covariances(&cross, &pulled);
            }
        }
        Ok(result)
    }

    /// Carries the `filtered` layers at some places to a later time, and adds them up. Also returns
    /// the covariances of the state at that time with those sums, given the earlier values.
    fn forecast(
        &self,
        filtered: &Filtered,
        time: f64,
        places: &[usize],
    ) -> (SmoothedTargets, Mat<f64>) {
        let Filtered { explained: past, .. } = filtered;
        let (p, count, all) =
            (self.system.points.variables(), places.len(), past.covariance.dim().0);
        let mut result = SmoothedTargets::zero(count, p, self.whitened.ncols());
        let [mut cross, mut lost] = [(); 2].map(|()| Mat::zeros(self.system.size(), p * count));
        let decays = self.system.space.decays(&vec![1; p], time - filtered.time);
        for (a, &decay) in decays.iter().enumerate() {
            for (k, &place) in places.iter().enumerate() {
                let (from, to) = (a * all + place, a % p * count + k);
                add_multiple(cross.col_as_slice_mut(to), 1.0, filtered.cross.col_as_slice(from));
                let explained = filtered.explained_cross.col_as_slice(from);
                add_multiple(lost.col_as_slice_mut(to), decay, explained);
                let sums = result.predictions.row_mut(to).iter_mut();
                sums.zip(past.predictions.row(from).iter()).for_each(|(sum, x)| *sum += decay * x);
                for (b, other) in decays.iter().enumerate() {
                    result.covariance[(k, a % p, b % p)] +=
                        decay * other * past.covariance[(place, a, b)];
                }
            }
        }
        scale_rows(lost.as_mut(), &self.system.decays(time - filtered.time));
        (result, cross - lost)
    }
}
