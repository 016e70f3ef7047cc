//! A Bayesian fit samples the covariance parameters, with the trend and the latent field integrated
//! out by the restricted likelihood.
//!
//! The sampler moves in the normal scores of the priors (see [`ParameterPrior`]). There the prior
//! is standard normal, every point is a valid model, and a parameter about which the data say
//! little is nearly normal too. The steps are:
//!
//! 1. [`modes`] finds the local maxima of the posterior density.
//! 2. [`adaptation`] fits a [`mixture`] of t distributions to the posterior, in the coordinates of
//!    a [`warp`], and measures how well.
//! 3. If it fits well, [`independence`] chains propose from it, which needs no gradients.
//! 4. Otherwise [`hamiltonian`] chains follow the gradient, and use the mixture only to jump.
//!
//! The chains run until their [`diagnostics`] are good, or until a limit on the work. Each
//! likelihood is evaluated on one thread, so the draws do not depend on the number of threads.

mod adaptation;
mod chains;
pub mod diagnostics;
mod hamiltonian;
mod independence;
mod mixture;
mod modes;
mod priors;
mod target;
mod warp;

pub use chains::Draw;
pub use priors::Priors;

use super::objective::Objective;
use crate::Result;
#[cfg(doc)]
use crate::model::ParameterPrior;
use crate::numerics::job::Job;
use crate::numerics::random::RandomStreams;
use adaptation::Adaptation;
use target::Target;

/// These are the user's settings for a posterior sample.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub chains: usize,
    /// The number of draws that each chain keeps.
    pub length: usize,
    pub seed: u64,
    /// The sampler, or `None` to choose it by measurement.
    pub sampler: Option<ChainKind>,
}

/// This says which sampler moves the Markov chains.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChainKind {
    Independence,
    Hamiltonian,
}

/// A summary of one of the separate modes of a posterior.
#[derive(Debug, Clone)]
pub struct ModeSummary {
    /// The free parameters there.
    pub values: Vec<f64>,
    /// Its share of the probability, by Laplace's approximation.
    pub expected_share: f64,
    /// The share of the draws that lie nearer to it than to any other mode.
    pub sampled_share: f64,
}

/// This holds the draws from a posterior, and what is known of their quality.
#[derive(Debug, Clone)]
pub struct Sample {
    /// The draws, chain after chain.
    pub draws: Vec<Draw>,
    /// The diagnostics of each sampled parameter, and then of each coefficient of the trend.
    pub diagnostics: Vec<diagnostics::Diagnostics>,
    pub sampler: ChainKind,
    /// The number of iterations for each draw that was kept.
    pub thinning: usize,
    /// The share of the Hamiltonian trajectories whose integration broke down.
    pub divergent_share: f64,
    pub modes: Vec<ModeSummary>,
    /// The number of valid models at which the likelihood was asked for.
    pub evaluations: usize,
    /// How many of those had none, mostly because their matrix was singular.
    pub failures: usize,
}

/// Each stage of the sampler has random streams of its own.
#[derive(Debug, Clone, Copy)]
enum Stage {
    Prior,
    Adaptation,
    Independence,
    Hamiltonian,
}

impl Stage {
    fn streams(self, seed: u64) -> RandomStreams {
        RandomStreams::new(seed, 0).of_layer(self as usize)
    }
}

/// Samples the posterior of an objective whose criterion is a restricted likelihood. The search for
/// modes begins at the `estimate` of the free parameters.
pub fn sample(
    objective: &Objective,
    priors: &Priors<'_>,
    estimate: &[f64],
    settings: Settings,
    job: Job<'_>,
) -> Result<Sample> {
    let target = Target::new(objective, priors);
    let modes = modes::find(&target, estimate, job)?;
    let mut adaptation = Adaptation::run(&target, &modes, settings, job)?;
    let independent = match settings.sampler {
        Some(ChainKind::Hamiltonian) => None,
        _ => independence::run(&target, &mut adaptation, settings, job)?,
    };
    let chains = match independent {
        Some(chains) => chains,
        None => hamiltonian::run(&target, &adaptation, &modes[0], settings, job)?,
    };
    let draws = chains.kept();
    let modes = modes::summarise(&target, &modes, &draws, job)?;
    let (evaluations, failures) = target.counts();
    Ok(Sample {
        diagnostics: chains.diagnostics(),
        sampler: chains.sampler,
        thinning: chains.thinning(),
        divergent_share: chains.divergent_share(),
        draws,
        modes,
        evaluations,
        failures,
    })
}
