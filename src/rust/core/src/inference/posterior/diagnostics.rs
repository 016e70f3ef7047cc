//! R-hat and effective sample sizes, from ranks and split chains (Vehtari, Gelman, Simpson,
//! Carpenter and Bürkner 2021).

use crate::numerics::distribution::normal_score;
use crate::numerics::simd::dot;

/// Diagnostics say how well some chains have explored one quantity. A constant has NaN for each.
#[derive(Debug, Clone, Copy)]
pub struct Diagnostics {
    /// It is close to one if the halves of all chains agree in their centre and their spread.
    pub rhat: f64,
    /// The number of independent draws that would give as good an estimate of the centre.
    pub bulk_size: f64,
    /// The same for the worse of the 5% and the 95% quantile.
    pub tail_size: f64,
}

impl Diagnostics {
    /// The `draws` come chain after chain.
    pub fn new(draws: &[f64], chains: usize) -> Self {
        let mut sorted = draws.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let length = draws.len() / chains;
        let half = length / 2;
        let halves = draws.chunks(length).flat_map(|x| x[..half].iter().chain(&x[length - half..]));
        let halves = Vec::from_iter(halves.copied());

        let mapped = |map: &dyn Fn(f64) -> f64| Vec::from_iter(halves.iter().map(|&x| map(x)));
        let [low, median, high] = [0.05, 0.5, 0.95].map(|level| quantile(&sorted, level));
        let [bulk, folded] = [&halves, &mapped(&|x| (x - median).abs())]
            .map(|values| SplitChains::new(rank_scores(values), half));
        let below = |limit| SplitChains::new(mapped(&|x| f64::from(x <= limit)), half).size();
        Self {
            rhat: bulk.rhat().max(folded.rhat()),
            bulk_size: bulk.size(),
            tail_size: below(low).min(below(high)),
        }
    }
}

/// R's default sample quantile.
fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = level * (sorted.len() - 1) as f64;
    let [low, high] = [position.floor(), position.ceil()].map(|k| sorted[k as usize]);
    low + position.fract() * (high - low)
}

/// Replaces values by the normal scores of their ranks. Equal values share their mean rank.
fn rank_scores(values: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..values.len());
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut scores, mut before) = (vec![0.0; values.len()], 0.0);
    for ties in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let rank = before + 0.5 * (ties.len() + 1) as f64;
        let below = (rank - 0.375) / (values.len() as f64 + 0.25);
        let score = normal_score([below, 1.0 - below]);
        ties.iter().for_each(|&k| scores[k] = score);
        before += ties.len() as f64;
    }
    scores
}

/// These are the halves of some chains, each less its mean.
struct SplitChains {
    deviations: Vec<f64>,
    length: usize,
    /// The mean variance within a half.
    within: f64,
    /// The variance of all values, which also counts the differences between the halves.
    total: f64,
}

impl SplitChains {
    fn new(mut deviations: Vec<f64>, length: usize) -> Self {
        let (all, count) = (deviations.len() as f64, (deviations.len() / length) as f64);
        let (overall, mut between) = (deviations.iter().sum::<f64>() / all, 0.0);
        for chain in deviations.chunks_mut(length) {
            let mean = chain.iter().sum::<f64>() / length as f64;
            chain.iter_mut().for_each(|x| *x -= mean);
            between += (mean - overall).powi(2) / (count - 1.0);
        }
        let squares = dot(&deviations, &deviations);
        Self { deviations, length, within: squares / (all - count), total: squares / all + between }
    }

    fn rhat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    fn autocorrelation(&self, lag: usize) -> f64 {
        let products =
            self.deviations.chunks(self.length).map(|x| dot(&x[lag..], &x[..x.len() - lag]));
        let covariance = products.sum::<f64>() / self.deviations.len() as f64;
        if lag == 0 { 1.0 } else { 1.0 - (self.within - covariance) / self.total }
    }

    /// The effective sample size. Autocorrelations are summed in pairs, for as long as those stay
    /// positive, and no pair may exceed the one before (Geyer 1992).
    fn size(&self) -> f64 {
        if self.total == 0.0 {
            return f64::NAN;
        }
        let (count, mut time, mut last_pair) = (self.deviations.len() as f64, -1.0, f64::INFINITY);
        for lag in (0..self.length - 1).step_by(2) {
            let even = self.autocorrelation(lag);
            let pair = even + self.autocorrelation(lag + 1);
            if pair <= 0.0 || lag + 5 >= self.length {
                time += even.max(0.0);
                break;
            }
            last_pair = last_pair.min(pair);
            time += 2.0 * last_pair;
        }
        count / time.max(count.log10().recip())
    }
}
