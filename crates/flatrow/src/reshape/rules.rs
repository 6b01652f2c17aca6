//! Turns the options about lists into edits, each on the fields that the earlier ones left.

use arrow_schema::{DataType, Field, Fields};

use super::elements::spread_type;
use super::join::joined_field;
use super::measure::Gauge;
use super::pivot::Pivot;
use super::{Change, Edit, Kind, Reshaping};
use crate::schema::route::Route;
use crate::schema::select::has_path;
use crate::schema::{MAX_COLUMNS, Role, children, element};
use crate::{Error, Options, Path};

#[derive(Debug, Clone)]
enum Rule {
    Pivot(Option<String>),
    First,
    Names(Vec<String>),
    Count(usize),
    Longest,
    Join(String),
    Json,
}

/// The state of applying the rules.
pub(crate) struct Reshaper {
    pub fields: Fields,
    /// The options that are still to be applied. In the end their paths have no brackets.
    pub options: Options,
    pub reshaping: Reshaping,
    /// The flag and the path of each rule that is applied.
    applied: Vec<(&'static str, Path)>,
    /// The counted spreads that are left to the layout, where their columns share the list's path.
    spreads: Vec<(Path, usize)>,
    /// The pivot with the most keys, and their number.
    widest: Option<(usize, Path)>,
}

impl Reshaper {
    pub(crate) fn new(fields: Fields, options: &Options) -> Result<Self, Error> {
        options.check()?;
        let (options, reshaping) = (options.clone(), Reshaping::default());
        Ok(Self {
            fields,
            options,
            reshaping,
            applied: Vec::new(),
            spreads: Vec::new(),
            widest: None,
        })
    }

    /// Applies all rules, unless one needs a measure first.
    pub(crate) fn run(&mut self) -> Result<Option<Gauge>, Error> {
        while let Some((path, rule)) = self.take_next() {
            if let Some(gauge) = self.apply(&path, &rule)? {
                return Ok(Some(gauge));
            }
        }
        self.options.spread = std::mem::take(&mut self.spreads);
        let fields = &self.fields;
        self.options.map_paths(|_, path| {
            let has_brackets = *path != path.bare() && !has_path(fields, path);
            let route = has_brackets.then(|| Route::new(fields, "", path).ok()).flatten();
            vec![route.map_or_else(|| path.clone(), |route| route.path)]
        });
        Ok(None)
    }

    /// Outer rules go first, as they make the paths of inner ones. What makes text goes last, and
    /// from the inside. At one path, the innermost list is first.
    fn take_next(&mut self) -> Option<(Path, Rule)> {
        let (options, fields) = (&mut self.options, &self.fields);
        // Other `json` rules are the layout's.
        let is_joined = |path: &Path| options.join.iter().any(|(list, _)| is_above(list, path));
        let is_edit =
            |path: &&Path| (path.brackets() > 0 && !has_path(fields, path)) || is_joined(path);
        let rules = (options.pivot.iter().map(|(path, key)| (path, Rule::Pivot(key.clone()))))
            .chain(options.first.iter().map(|path| (path, Rule::First)))
            .chain(
                options.spread_names.iter().map(|(path, names)| (path, Rule::Names(names.clone()))),
            )
            .chain(options.spread.iter().map(|(path, count)| (path, Rule::Count(*count))))
            .chain(options.spread_longest.iter().map(|path| (path, Rule::Longest)))
            .chain(options.join.iter().map(|(path, text)| (path, Rule::Join(text.clone()))))
            .chain(options.json.iter().filter(is_edit).map(|path| (path, Rule::Json)));
        let (path, rule) = rules.min_by_key(|(path, rule)| {
            let (makes_text, depth) =
                (matches!(rule, Rule::Join(_) | Rule::Json), path.keys().len());
            (
                makes_text,
                if makes_text { usize::MAX - depth } else { depth },
                usize::MAX - path.brackets(),
            )
        })?;
        let path = path.clone();
        let option = rule.option();
        options.map_paths(|other_option, other| {
            Vec::from_iter((other_option != option || *other != path).then(|| other.clone()))
        });
        Some((path, rule))
    }

    fn apply(&mut self, path: &Path, rule: &Rule) -> Result<Option<Gauge>, Error> {
        let option = rule.option();
        let mut route = Route::new(&self.fields, option, path)?;
        // A path that was null in every record may as well be a list.
        let is_null = Role::Unknown.of(&route.end) || route.end.data_type().is_null();
        if is_null && !Role::Shaped.of(&route.end) && !matches!(rule, Rule::Count(_) | Rule::Json) {
            if matches!(rule, Rule::Pivot(_)) {
                return Ok(None);
            }
            let list = Field::new_list("", Field::clone(&route.end).with_name("item"), true);
            self.fields = route.replace(&self.fields, &list, false);
            route = Route::new(&self.fields, option, path)?;
        }
        if let Rule::Count(columns) = *rule
            && !self.needs_fields(&route, columns)
        {
            self.spreads.push((route.path, columns));
            return Ok(None);
        }
        self.applied.push((option, route.path.clone()));
        if Role::Shaped.of(&route.end) && matches!(rule, Rule::Pivot(_) | Rule::Names(_)) {
            self.note_width(path, rule, route.end.data_type());
            return Ok(None);
        }
        if matches!(rule, Rule::Json) {
            let text = Role::Json.mark(Field::new("", DataType::Utf8, true));
            self.edit(route, Kind::Json, &text);
            return Ok(None);
        }
        let no_list = || Error::invalid(option, format!("{path} is not a list; name a list"));
        let route = route.list().ok_or_else(no_list)?;
        let item = element(route.end.data_type()).ok_or_else(no_list)?;
        let measure = self.options.measures.get(path);
        let gauge = |route, pivot| {
            Gauge::new(path.clone(), &self.fields, self.reshaping.clone(), route, pivot)
        };
        let (change, made) = match (rule, measure) {
            (Rule::Longest, None) => return Ok(Some(gauge(route, None))),
            (Rule::Longest, Some(measure)) => {
                return self.apply(path, &Rule::Count(measure.longest.max(1)));
            }
            (Rule::Pivot(key), measure) => {
                let mut pivot = Pivot::new(path, item.data_type(), key.as_deref())?;
                let Some(measure) = measure else { return Ok(Some(gauge(route, Some(pivot)))) };
                let made = pivot.with_keys(&measure.keys);
                self.note_width(path, rule, &made);
                (Change::Pivot(Box::new(pivot)), Field::new("", made, true))
            }
            (Rule::Count(columns), _) => {
                if *columns > MAX_COLUMNS {
                    return Err(Error::TooManyColumns);
                }
                self.number_paths(&route, *columns);
                spread(&item, (0..*columns).map(|position| position.to_string()).collect(), true)
            }
            (Rule::Names(names), _) => spread(&item, names.clone(), false),
            (Rule::Join(between), _) => (Change::Join(between.clone()), joined_field(&item)),
            (Rule::First | Rule::Json, _) => {
                // What were the elements of this list are now the field itself.
                let inner = path.elements();
                self.options
                    .map_paths(|_, other| vec![if *other == inner { path } else { other }.clone()]);
                (Change::First, Field::clone(&item).with_nullable(true))
            }
        };
        self.edit(route, Kind::Lists(change), &made);
        Ok(None)
    }

    fn edit(&mut self, route: Route, kind: Kind, made: &Field) {
        self.fields = route.replace(&self.fields, made, false);
        self.reshaping.edits.push(Edit { route, kind });
    }

    fn note_width(&mut self, path: &Path, rule: &Rule, made: &DataType) {
        let keys = children(made).len();
        if matches!(rule, Rule::Pivot(_))
            && self.widest.as_ref().is_none_or(|(most, _)| *most < keys)
        {
            self.widest = Some((keys, path.clone()));
        }
    }

    /// Whether a counted spread must become a struct: if its list is an inner one, is joined or
    /// zipped, or some path names one of its columns.
    fn needs_fields(&self, route: &Route, columns: usize) -> bool {
        let zips_columns = self.options.zip.iter().any(|path| path.bare() == route.path);
        route.is_element()
            || (zips_columns && holds_lists(route))
            || self.options.join.iter().any(|(path, _)| is_above(path, &route.path))
            || self.options.paths().any(|path| self.is_numbered(route, columns, path))
    }

    /// Whether a path goes through a numbered column of the list at the end of the route.
    fn is_numbered(&self, route: &Route, columns: usize, path: &Path) -> bool {
        let bare = path.bare();
        let next = bare.keys().get(route.path.keys().len()).filter(|_| route.path.holds(&bare));
        next.is_some_and(|key| {
            key.parse().is_ok_and(|position: usize| position < columns)
                && !has_path(&self.fields, path)
        })
    }

    /// A path that goes through a spread list without a number means each of its columns, unless a
    /// rule of the same flag has that number.
    fn number_paths(&mut self, route: &Route, columns: usize) {
        let (mut options, depth) = (self.options.clone(), route.path.keys().len());
        let mut given = Vec::new();
        options.map_paths(|option, path| {
            given.push((option.to_owned(), path.clone()));
            vec![path.clone()]
        });
        options.map_paths(|option, path| {
            let is_inside = path.keys().len() > depth
                || option == "cast"
                || (option == "zip" && !holds_lists(route));
            if !is_inside
                || !route.path.holds(&path.bare())
                || self.is_numbered(route, columns, path)
            {
                return vec![path.clone()];
            }
            let numbered = (0..columns).map(|position| {
                Path::new(
                    [route.path.keys(), &[position.to_string()], &path.keys()[depth..]].concat(),
                )
            });
            numbered.filter(|path| !given.contains(&(option.to_owned(), path.clone()))).collect()
        });
        self.options = options;
    }

    /// A rule about what is not `selected` is a mistake that the user would otherwise not see.
    pub(crate) fn check_selected(&self, selected: &Fields) -> Result<(), Error> {
        match self
            .applied
            .iter()
            .find(|(_, path)| !has_path(selected, path) && has_path(&self.fields, path))
        {
            Some((option, path)) if !self.is_numbered_column(path) => Err(Error::invalid(
                option,
                format!("{path} is left out by --select or --exclude; keep it"),
            )),
            _ => Ok(()),
        }
    }

    /// Whether a path lies in a column of a counted spread, whose rules the user gave for all.
    fn is_numbered_column(&self, path: &Path) -> bool {
        self.reshaping.edits.iter().any(|Edit { route, kind }| {
            matches!(kind, Kind::Lists(Change::Spread { is_counted: true, .. }))
                && route.path.holds(path)
                && route.path != *path
        })
    }

    /// The error for a table that is too wide, which names a pivot if that is the likely cause.
    pub(crate) fn too_wide(&self) -> Error {
        match &self.widest {
            Some((keys, path)) if *keys > MAX_COLUMNS / 20 => Error::invalid(
                "pivot",
                format!(
                    "{path} has {keys} keys, and the table would pass the limit of {MAX_COLUMNS} \
                     columns; keep some keys with --select, or drop --pivot to get a row for each"
                ),
            ),
            _ => Error::TooManyColumns,
        }
    }
}

impl Rule {
    fn option(&self) -> &'static str {
        match self {
            Self::Pivot(_) => "pivot",
            Self::First => "first",
            Self::Names(_) | Self::Count(_) | Self::Longest => "spread",
            Self::Join(_) => "join",
            Self::Json => "json",
        }
    }
}

fn is_above(path: &Path, other: &Path) -> bool {
    path.bare().holds(&other.bare()) && path.bare() != other.bare()
}

fn holds_lists(route: &Route) -> bool {
    route.elements().is_some_and(|elements| elements.elements().is_some())
}

fn spread(item: &Field, names: Vec<String>, is_counted: bool) -> (Change, Field) {
    let made = Field::new("", spread_type(item, &names), true);
    (Change::Spread { names, is_counted }, made)
}
