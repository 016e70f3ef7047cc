//! A wrapper may give a function to a term that already has one. The outer function then calls the
//! inner one, and its own inputs follow those of the inner one at each site.

use std::sync::Arc;

use super::{Function, Inputs, Outputs, SitePairs};
use crate::model::{Custom, Surface};

/// Wraps a term's function, if it has one, in the function that `outer` makes of it.
pub fn nest<F: Function + 'static>(
    inner: Option<Custom>,
    own_inputs: [Vec<Surface>; 2],
    outer: impl FnOnce(Option<Arc<dyn Function>>) -> F,
) -> Custom {
    debug_assert!(inner.iter().all(|inner| !inner.is_transposed));
    let (function, mut inputs) =
        inner.map_or_else(Default::default, |inner| (Some(inner.function), inner.inputs));
    inputs.iter_mut().zip(own_inputs).for_each(|(all, own)| all.extend(own));
    Custom::new(outer(function), inputs)
}

/// Evaluates an inner function, without the last `own` inputs at each site. The derivatives by
/// those are left as they are.
pub fn evaluate_inner(inner: &dyn Function, own: usize, pairs: &SitePairs<'_>, out: &mut Outputs) {
    let inputs = pairs.inputs.each_ref().map(|all| {
        let width = all.width - own;
        Inputs { width, values: all.sites().flat_map(|site| &site[..width]).copied().collect() }
    });
    let set_aside = out.by_input.each_mut().map(|x| x.split_off(x.len().saturating_sub(own)));
    inner.evaluate(&SitePairs { inputs: &inputs, ..*pairs }, out);
    out.by_input.iter_mut().zip(set_aside).for_each(|(parts, own)| parts.extend(own));
}
