//! Methods with their types erased, so that one list can hold them all.

use std::{collections::BTreeMap, marker::PhantomData};

use serde::Serialize;
use serde_json::{Value, to_value};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{Object, OneOf, Ref, RefOr, Schema, Type},
};

use crate::{
    Decoder, Error, Fields, Fit, Lesson, Method, MethodRequest, Model, Monitor, Preprocessing,
    Purpose, Recipe, Result, Stage, Volume, labels::Paradigm, search::Search, settings::overlay,
};

/// A method, as `/v1/methods` lists it.
#[derive(Serialize, ToSchema)]
#[schema(as = Method)]
pub struct About {
    pub name: &'static str,
    pub paradigms: &'static [Paradigm],
    /// The kinds of job that can use it.
    pub kinds: &'static [Stage],
    /// A JSON schema, with the defaults of the first of `kinds`.
    #[schema(value_type = Object)]
    pub settings: Value,
    /// The default settings for each of `kinds`.
    #[schema(value_type = BTreeMap<String, Object>)]
    pub defaults: BTreeMap<&'static str, Value>,
    pub preprocessing: Preprocessing,
    /// What a `search` job tries unless it is told otherwise.
    pub search: Search,
    pub citation: &'static str,
}

/// A [`Method`] whose settings are JSON.
pub trait AnyMethod: Sync {
    fn name(&self) -> &'static str;
    fn schema(&self) -> Object;
    fn kinds(&self) -> &'static [Stage];
    fn search(&self) -> Search;
    fn about(&self) -> Result<About>;
    /// All settings, and the preprocessing that goes with them.
    fn resolve(&self, given: &Fields, purpose: Purpose<'_>) -> Result<(Value, Preprocessing)>;
    fn change(&self, recipe: &Recipe, changes: &Fields) -> Result<Value>;
    fn validate(&self, stage: Stage, recipe: &Recipe) -> Result<()>;
    fn fewest_trials(&self, recipe: &Recipe) -> Result<usize>;
    fn working_bytes(&self, recipe: &Recipe, volume: Volume) -> Result<u64>;
    fn fit<'a>(&self, recipe: &Recipe, lesson: &Lesson<'a>, monitor: Monitor) -> Result<Fit<'a>>;
    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>>;
}

struct Entry<M>(PhantomData<fn() -> M>);

pub(super) const fn entry<M: Method + 'static>() -> &'static dyn AnyMethod {
    &Entry::<M>(PhantomData)
}

impl<M: Method> Entry<M> {
    fn settings(recipe: &Recipe) -> Result<M> {
        Ok(M::deserialize(&recipe.settings)?)
    }
}

impl<M: Method> AnyMethod for Entry<M> {
    fn name(&self) -> &'static str {
        M::NAME
    }

    fn schema(&self) -> Object {
        let RefOr::T(Schema::Object(mut schema)) = M::schema() else { return Object::new() };
        schema.required.clear();
        schema
    }

    fn kinds(&self) -> &'static [Stage] {
        M::STAGES
    }

    fn search(&self) -> Search {
        M::search()
    }

    fn about(&self) -> Result<About> {
        let of_stage = |stage: Stage| M::defaults(stage, &Fields::new(), None);
        let defaults: BTreeMap<_, _> = (M::STAGES.iter())
            .map(|&stage| Ok((stage.name(), to_value(of_stage(stage)?)?)))
            .collect::<Result<_>>()?;
        let mut settings = to_value(self.schema())?;
        for (name, value) in defaults[M::STAGES[0].name()].as_object().into_iter().flatten() {
            settings["properties"][name]["default"] = value.clone();
        }
        Ok(About {
            name: M::NAME,
            paradigms: M::PARADIGMS,
            kinds: M::STAGES,
            settings,
            defaults,
            preprocessing: of_stage(M::STAGES[0])?.preprocessing(),
            search: M::search(),
            citation: M::CITATION,
        })
    }

    fn resolve(&self, given: &Fields, purpose: Purpose<'_>) -> Result<(Value, Preprocessing)> {
        let Purpose { stage, paradigm, parent, .. } = purpose;
        let unfit = |what: String| Error::field("name", format!("{what}: see /v1/methods"));
        if !M::PARADIGMS.contains(&paradigm) {
            return Err(unfit(format!("{} cannot decode {} data", M::NAME, paradigm.name())));
        }
        if !M::STAGES.contains(&stage) {
            return Err(unfit(format!("{} cannot {}", M::NAME, stage.name())));
        }
        if let Some(other) =
            parent.filter(|parent| parent.method != M::NAME && !M::ADOPTS_ANY_MODEL)
        {
            let problem =
                format!("the model's method is {}: give that, `auto`, or none", other.method);
            return Err(Error::field("name", problem));
        }
        if let Some(Recipe { method, .. }) = parent
            && !super::named(method)?.kinds().contains(&Stage::Finetune)
        {
            return Err(unfit(format!("a model of {method} cannot be fine-tuned")));
        }
        let parent =
            parent.filter(|parent| parent.method == M::NAME).map(Self::settings).transpose()?;
        let settings = overlay(&M::defaults(stage, given, parent.as_ref())?, given)?;
        Ok((to_value(&settings)?, settings.preprocessing_for(paradigm)))
    }

    fn change(&self, recipe: &Recipe, changes: &Fields) -> Result<Value> {
        Ok(to_value(overlay(&Self::settings(recipe)?, changes)?)?)
    }

    fn validate(&self, stage: Stage, recipe: &Recipe) -> Result<()> {
        Self::settings(recipe)?.validate(stage, &recipe.preprocessing)
    }

    fn fit<'a>(&self, recipe: &Recipe, lesson: &Lesson<'a>, monitor: Monitor) -> Result<Fit<'a>> {
        Self::settings(recipe)?.fit(lesson, monitor)
    }

    fn fewest_trials(&self, recipe: &Recipe) -> Result<usize> {
        Ok(Self::settings(recipe)?.fewest_trials())
    }

    fn working_bytes(&self, recipe: &Recipe, volume: Volume) -> Result<u64> {
        Ok(Self::settings(recipe)?.working_bytes(volume))
    }

    fn load(&self, model: &Model) -> Result<Box<dyn Decoder>> {
        Self::settings(&model.card.recipe)?.load(model)
    }
}

impl PartialSchema for MethodRequest {
    fn schema() -> RefOr<Schema> {
        let request = |method: &&dyn AnyMethod| {
            let mut schema = method.schema();
            let name =
                Object::builder().schema_type(Type::String).enum_values(Some([method.name()]));
            let preprocessing = Ref::from_schema_name(Preprocessing::name());
            schema.properties.insert("name".into(), name.into());
            schema.properties.insert("preprocessing".into(), preprocessing.into());
            schema.required.push("name".into());
            RefOr::T(Schema::Object(schema))
        };
        let items = super::METHODS.iter().map(request).collect();
        Schema::OneOf(OneOf { items, ..OneOf::new() }).into()
    }
}

impl ToSchema for MethodRequest {}
