//! This family wraps a whole model, and gives each variable a [`VariableLaw`].
//!
//! The option `law<k>` names the law of variable `k`, counted from one. A parameter has an entry
//! for each variable whose law takes it.

use std::collections::HashMap;
use std::sync::Arc;

use crate::model::domain::Domain;
use crate::model::limits::LEAST_DEGREES;
use crate::model::{Node, Reader};
use crate::numerics::tape::Real;
use crate::response::{
    BinomialLink, ExponentialFamily, ResponseLaw, StudentErrors, VariableLaw, VariableLaws,
};
use crate::{Error, Result};

/// With this latent standard deviation, nearly all probabilities are close to 0 or 1. The
/// likelihood of binary data can go on rising slowly for ever, so the search stops here.
const LARGEST_BINOMIAL_SD: f64 = 10.0;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Arc<dyn ResponseLaw>> {
    let (mut entries, mut laws) = (HashMap::new(), Vec::new());
    for variable in 0..reader.variables() {
        let (sd, noise) = (reader.hints.sd[variable], reader.guess.noise);
        let mut read = |name: &'static str, domain| {
            let entry = entries.entry(name).and_modify(|entry| *entry += 1).or_insert(0);
            reader.read(node, name, *entry, domain)
        };
        // The reciprocal of a size or a shape is about the variance that it adds to a logarithm.
        let dispersion =
            Domain::positive(1.0, [0.01, 1e4], 1.0 / (noise * sd * sd)).with_prior_width(2.0);
        let family = VariableLaw::Exponential;
        laws.push(match node.option(&format!("law{}", variable + 1)) {
            "gaussian" => VariableLaw::Gaussian,
            "boxcox" => {
                let domain = Domain::between(Real::ZERO, 3.0.into(), 0.3);
                let power = read("lambda", domain.because("(a negative power has no mean)"))?;
                let centre = node.array("centre").get(variable).copied().unwrap_or_default();
                VariableLaw::BoxCox { power, centre }
            }
            "poisson" => family(ExponentialFamily::Poisson),
            "negative_binomial" => {
                family(ExponentialFamily::NegativeBinomial { size: read("size", dispersion)? })
            }
            "logit" => family(ExponentialFamily::Binomial(BinomialLink::Logit)),
            "probit" => family(ExponentialFamily::Binomial(BinomialLink::Probit)),
            "cloglog" => family(ExponentialFamily::Binomial(BinomialLink::Cloglog)),
            "gamma" => family(ExponentialFamily::Gamma { shape: read("shape", dispersion)? }),
            "student" => {
                let scale = read("scale", Domain::positive(sd, [1e-3, 1e2], sd * noise.sqrt()))?;
                let domain = Domain::positive(1.0, [2.01, 1000.0], 4.0);
                let domain = Domain { valid: [LEAST_DEGREES, f64::INFINITY], ..domain };
                let degrees = read("df", domain.because("for a finite variance"))?;
                VariableLaw::Student(StudentErrors::new(scale, degrees))
            }
            other => return Err(Error::Invalid(format!("There is no law called \"{other}\"."))),
        });
        if let VariableLaw::Exponential(ExponentialFamily::Binomial(_)) = laws[variable] {
            reader.sd_ceiling[variable] = LARGEST_BINOMIAL_SD / sd;
        }
    }
    Ok(Arc::new(VariableLaws(laws)))
}
