//! A model with varying standard deviations is a sum of stationary fields, each multiplied by a
//! scale that varies from site to site.

use crate::geometry::Sites;
use crate::kernel::Kernel;
use crate::model::{Scaling, Term};

/// A scaled field is made of those terms of the signal that have the same scales.
pub struct ScaledField {
    /// The kernel of the field before it is scaled.
    pub kernel: Kernel,
    /// The logarithm of each variable's scale, as a linear form in covariates.
    forms: Vec<Vec<Scaling>>,
}

/// A field under construction: its terms without their scales, and the scale of each variable that
/// has appeared in them.
type Draft = (Vec<Term>, Vec<Option<Vec<Scaling>>>);

impl ScaledField {
    /// Splits the signal of a model into scaled fields, of which there is always at least one.
    pub fn split(variables: usize, terms: &[Term]) -> Vec<Self> {
        let empty = || (Vec::new(), vec![None; variables]);
        let mut drafts: Vec<Draft> = vec![empty()];
        for term in terms.iter().filter(|term| term.is_signal()) {
            let sides = [(term.row, &term.scaling[0]), (term.col, &term.scaling[1])];
            let fits = |(_, forms): &Draft| {
                sides.iter().all(|&(v, own)| forms[v].as_ref().is_none_or(|form| same(form, own)))
            };
            let index = drafts.iter().position(fits).unwrap_or(drafts.len());
            drafts.resize_with(drafts.len().max(index + 1), empty);
            drafts[index].0.push(Term { scaling: Default::default(), ..term.clone() });
            sides.iter().for_each(|&(v, own)| drafts[index].1[v] = Some(own.clone()));
        }
        let finish = |(terms, forms): Draft| Self {
            kernel: Kernel::new(variables, &terms),
            forms: forms.into_iter().map(Option::unwrap_or_default).collect(),
        };
        drafts.into_iter().map(finish).collect()
    }

    /// The scale at each `(variable, site)`, or `None` if all are one.
    pub fn scales(
        &self,
        sites: &Sites,
        entries: impl Iterator<Item = (usize, usize)>,
    ) -> Option<Vec<f64>> {
        let scale = |(variable, site): (usize, usize)| {
            let term = |s: &Scaling| s.slope.value * sites.covariates[(site, s.covariate)];
            self.forms[variable].iter().map(term).sum::<f64>().exp()
        };
        self.forms.iter().any(|form| !form.is_empty()).then(|| entries.map(scale).collect())
    }
}

fn same(first: &[Scaling], second: &[Scaling]) -> bool {
    let key = |scaling: &Scaling| (scaling.covariate, scaling.slope.value);
    first.iter().map(key).eq(second.iter().map(key))
}
