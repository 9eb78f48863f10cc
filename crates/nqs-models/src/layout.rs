//! Where each parameter of a module lies in the flat vector θ.

use std::any::Any;
use std::collections::HashMap;
use std::ops::Range;

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param, ParamId};
use burn::tensor::{DType, Gradients, Tensor};
use nqs_core::{Error, Result};

use crate::NamedTensor;
use crate::device::{download, upload};

/// One tensor of real or complex parameters that is not frozen.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    /// The real part, and the imaginary part if there is one.
    pub(crate) parts: Vec<ParamId>,
    /// The number of entries.
    pub(crate) length: usize,
    pub(crate) name: String,
    /// Whether taps see all its uses, so that one backward pass serves a batch. The model check finds that out.
    pub(crate) is_tapped: bool,
}

/// The slots in the order of the module's fields. A tensor that two fields share has one slot.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) slots: Vec<Slot>,
}

/// One real tensor of a module.
pub(crate) struct Found {
    pub(crate) id: ParamId,
    pub(crate) tensor: NamedTensor,
    pub(crate) is_double: bool,
    is_imaginary_part: bool,
    is_frozen: bool,
}

impl Layout {
    pub(crate) fn of(module: &impl Module) -> Self {
        let mut slots: Vec<Slot> = Vec::new();
        // Only a module in training mode shows which parameters are frozen.
        for found in survey(&module.clone().train()).into_iter().filter(|found| !found.is_frozen) {
            match slots.last_mut() {
                Some(slot) if found.is_imaginary_part => slot.parts.push(found.id),
                _ => slots.push(Slot {
                    parts: vec![found.id],
                    length: found.tensor.values.len(),
                    name: found.tensor.name.strip_suffix(".re").unwrap_or(&found.tensor.name).to_owned(),
                    is_tapped: false,
                }),
            }
        }
        Self { slots }
    }

    /// The number of real parameters.
    pub(crate) fn length(&self) -> usize {
        self.ranges().last().map_or(0, |range| range.end)
    }

    /// Where each slot lies in θ.
    pub(crate) fn ranges(&self) -> Vec<Range<usize>> {
        let range = |start: &mut usize, slot: &Slot| {
            let end = *start + slot.length * slot.parts.len();
            Some(std::mem::replace(start, end)..end)
        };
        self.slots.iter().scan(0, range).collect()
    }

    /// Appends the slots to `flat`, each with its parts interleaved. A tensor that is missing counts as zero.
    pub(crate) fn flatten(&self, tensors: &HashMap<ParamId, Vec<f64>>, flat: &mut Vec<f64>) {
        for slot in &self.slots {
            let (start, parts) = (flat.len(), slot.parts.len());
            flat.resize(start + slot.length * parts, 0.0);
            for (part, id) in slot.parts.iter().enumerate() {
                let places = flat[start..].chunks_exact_mut(parts);
                places
                    .zip(tensors.get(id).map_or(&[][..], Vec::as_slice))
                    .for_each(|(place, value)| place[part] = *value);
            }
        }
    }

    /// The inverse of [`flatten`](Self::flatten).
    pub(crate) fn split(&self, mut flat: &[f64]) -> HashMap<ParamId, Vec<f64>> {
        let mut tensors = HashMap::new();
        for slot in &self.slots {
            let values;
            (values, flat) = flat.split_at(slot.length * slot.parts.len());
            for (part, &id) in slot.parts.iter().enumerate() {
                tensors.insert(id, values.iter().skip(part).step_by(slot.parts.len()).copied().collect());
            }
        }
        tensors
    }
}

/// Every real tensor of parameters, once.
pub(crate) fn survey(module: &impl Module) -> Vec<Found> {
    #[derive(Default)]
    struct Surveyor {
        path: Vec<String>,
        in_imaginary_part: bool,
        found: Vec<Found>,
    }

    impl ModuleVisitor for Surveyor {
        fn enter_module(&mut self, name: &str, container: &str) {
            self.in_imaginary_part = (name, container) == ("im", "Struct:Weights");
            self.path.push(name.to_owned());
        }

        fn exit_module(&mut self, _: &str, _: &str) {
            self.path.pop();
        }

        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            if self.found.iter().all(|found| found.id != param.id) {
                let tensor = NamedTensor {
                    name: self.path.join("."),
                    shape: param.dims().to_vec(),
                    values: download(param.val()),
                };
                let is_frozen = !param.is_require_grad();
                self.found.push(Found {
                    id: param.id,
                    tensor,
                    is_double: param.val().dtype() == DType::F64,
                    is_imaginary_part: self.in_imaginary_part,
                    is_frozen,
                });
            }
        }
    }

    let mut surveyor = Surveyor::default();
    module.visit(&mut surveyor);
    surveyor.found
}

/// For each of a module's `own` tensors, the values of the `given` one of its name.
pub(crate) fn matched(own: Vec<Found>, given: &[NamedTensor]) -> Result<HashMap<ParamId, Vec<f64>>> {
    let mismatch =
        |cause: String| Error::input(cause, "use the ansatz, size and dtype that the state was saved with");
    if let Some(extra) = given.iter().find(|tensor| own.iter().all(|found| found.tensor.name != tensor.name))
    {
        return Err(mismatch(format!("the model has no tensor `{}`", extra.name)));
    }
    let values = |Found { id, tensor: NamedTensor { name, shape, values }, .. }| {
        let given = given.iter().find(|tensor| tensor.name == name);
        let given = given.ok_or_else(|| mismatch(format!("the tensor `{name}` is missing")))?;
        if given.shape != shape || given.values.len() != values.len() {
            let cause =
                format!("the tensor `{name}` has shape {:?}, but the model's has {shape:?}", given.shape);
            return Err(mismatch(cause));
        }
        Ok((id, given.values.clone()))
    };
    own.into_iter().map(values).collect()
}

/// The module with new values for the tensors in `values`.
pub(crate) fn with_values<M: Module>(module: M, values: &HashMap<ParamId, Vec<f64>>) -> M {
    struct Setter<'a>(&'a HashMap<ParamId, Vec<f64>>);

    impl ModuleMapper for Setter<'_> {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            match self.0.get(&param.id) {
                Some(values) => param.map(|old| upload(values.clone(), old.dims(), &old.device())),
                None => param,
            }
        }
    }

    module.map(&mut Setter(values))
}

/// The module with each parameter of the `slots` as a leaf of a new autodiff graph.
pub(crate) fn with_leaves<M: Module>(module: M, slots: &[&Slot]) -> M {
    /// Fields that share a tensor must share its leaf, whatever its rank.
    struct Planter(HashMap<ParamId, Option<Box<dyn Any>>>);

    impl ModuleMapper for Planter {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let Some(leaf) = self.0.get_mut(&param.id) else { return param };
            let leaf = leaf.get_or_insert_with(|| Box::new(param.val().autodiff().require_grad()));
            let leaf = leaf.downcast_ref::<Tensor<D>>().cloned();
            param.map(|old| leaf.unwrap_or(old))
        }
    }

    module.map(&mut Planter(slots.iter().flat_map(|slot| &slot.parts).map(|&id| (id, None)).collect()))
}

/// The gradient of each leaf of [`with_leaves`] that a backward pass reached.
pub(crate) fn leaf_gradients(module: &impl Module, gradients: &Gradients) -> HashMap<ParamId, Tensor<1>> {
    struct Reader<'a>(&'a Gradients, HashMap<ParamId, Tensor<1>>);

    impl ModuleVisitor for Reader<'_> {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            let gradient = param.val().is_tracked().then(|| param.grad(self.0)).flatten();
            self.1.extend(gradient.map(|gradient| (param.id, gradient.flatten(0, D - 1))));
        }
    }

    let mut reader = Reader(gradients, HashMap::new());
    module.visit(&mut reader);
    reader.1
}
