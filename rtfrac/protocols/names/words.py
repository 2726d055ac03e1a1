"""Split a name into words, and list the words for sides and parts of organs in five languages."""

import re
import unicodedata

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
# Letters that Unicode does not take apart into a letter and an accent.
_LIGATURES = {"ß": "ss", "œ": "oe", "æ": "ae", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th"}
_UNJOINED = str.maketrans(
    _LIGATURES
    | {letter.upper(): spelled.title() for letter, spelled in _LIGATURES.items() if letter != "ß"}
    | {"ı": "i"}
)


def meaning(**spellings: str) -> dict[str, str]:
    """Map each of the space-separated spellings to the keyword that it was passed under."""
    return {word: meant for meant, words in spellings.items() for word in words.split()}


def word_set(words: str) -> frozenset[str]:
    """Make a set of the space-separated `words`."""
    return frozenset(words.split())


SIDES = meaning(
    left="l lt le lef lft left li links linke linker g gche gauche i izq izda izdo izquierda izquierdo "
    "sx sin sinister sinistra sinistro esq esquerda esquerdo",
    right="r rt ri rig righ rgt right re rechts rechte rechter d dt dte drt droit droite der dcha dcho derecha derecho "
    "dx dxt dex dexter destra destro dir direita direito",
    ipsilateral="il ips ipsi ipsilat ipsilateral homolat homolateral",
    contralateral="cl cont contr contra cntr contralat contralateral kontralateral controlateral",
)
PARTS = meaning(
    upper="s sup superior superieur upper oben haut",
    middle="m mid middle medial med medius central moyen medio",
    lower="i inf inferior inferieur lower unten bas",
    front="ant anterior",
    back="post posterior",
    proximal="prox proximal",
    distal="dist distal",
    cervical="cerv cervical cervicale hws",
    thoracic="thor thoracic thoracique bws",
    lumbar="lum lumb lumbar lombaire lws",
    sacral="sac sacral",
    ascending="asc ascending",
    descending="desc descending decending",
    transverse="transverse",
    core="core centre center",
    surface="surf surface",
    deep="deep",
    superficial="superficial",
    neck="neck",
    head="head",
    tail="tail",
    lobe="lobe lappen oberlappen mittellappen unterlappen lobulo kwab",
    nonadjacent="nadj",
    part="crop cropped part partial partiel partielle parcial teil",
    wall="wall wand paroi pared",
)
# These say nothing of which organ, or how much of it.
FILLERS = word_set(
    "both total tot whole all bilateral bilat bil combined comb sum lr rl and "
    "gesamt ges beide bds und deux et entier ambos ambas y totaal en "
    "oar organ normal healthy gesund sain sano of de du del la "
    "gland glands glnd gl glandula glande "
    "ct mr mri ai dl auto new old final copy eval "
    "edit edited manual original initial clinical automatic revised corrected approved atlas limbus "
    "actual previous exhale inhale"
)
# After an organ's name, these make it something else. So does any word of another organ's name.
NOT_THE_ORGAN = word_set(
    # Anatomy in or near an organ.
    "valve valves ventricle ventricles ventrikel ventricule atria vorhof oreillette chamber chambers apex base lad lca "
    "lcx rca lmca root artery arteries coronaries art arterie artere vein veins vene veine vessel vessels conduction "
    "substructure substructures duct ducts hile bassinet calyx medulla capsule segment seg dome cardia porta caudate "
    "fissure lingula pleura airway amygdala insula hemisphere matter csf stem cell cells stemcell cornea macula sclera "
    "lid lids lash brow socket orbit vocal true false fold teeth tmj condyle joint shaft trochanter bone bones marrow "
    "cartilage cartlg knorpel junction sphincter mucosa lumen inlet muscle muscles fat nerve nerves nvb node nodes ln "
    "lns lk level chain nipple areola axilla body loops space region area zone surround adjacent outer rim edge "
    # Disease, and what surgery leaves.
    "tumor tumour tumeur tumore cancer lesion lesions met mets meta metastases mass nodule nodules disease cyst edema "
    "oedema effusion collapse infiltrate compression stone scar recurrence rezidiv boost sib dil target pet suv flair "
    "enh bed loge fossa resection ablation "
    # Devices and contents.
    "spacer gel hydrogel barrigel balloon ballon catheter cath foley tube stent clip clips seed seeds implant expander "
    "prothese pacemaker device applicator probe contrast air gas luft fluid stool artifact artefact override density "
    "block flash shield mark "
    # What is left of it, or made from it, for planning.
    "in out inside outside minus sub ex excl without wo not non ohne sans overlap ovl help helper hilf tuning push hot "
    "cold max gy cgy isodose low high ref"
)
# After one of these organs, two letters are a piece of it. After any other they are initials.
ABBREVIATED_PARTS = {
    "Heart": word_set("lv rv la ra av"),
    "Lungs": word_set("ul ml ll"),
    "Brain": word_set("wm gm"),
    "Prostate": word_set("pz tz sv"),
}
# Most other anatomy and disease is Latin or Greek, and ends as these do.
LEARNED_ENDING = re.compile(r"..(?:al|ale|ar|are|aire|ary|ic|ique|ico|ica|oid|ous|us|um|is|ae|oma?|ome|tomy)$")
# Forms that name an organ only beside "wall": Rectal_Wall, Blasenwand, ParoiVesicale.
WALL_FORMS = meaning(
    rectum="rectal rectale rect",
    bladder="vesical vesicale blasen",
    esophagus="esophageal oesophageal",
    stomach="gastric",
)


def plain(name: str) -> str:
    """Remove case, spaces and underscores from a `name`, to compare it with what a user typed."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def unaccented(text: str) -> str:
    """Remove the accents from a `text`, and spell out letters such as ß."""
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text).translate(_UNJOINED)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def ascii_forms(text: str) -> set[str]:
    """Return the lower-case ways to type a `text` without accents: Müller is muller or mueller."""
    if text.isascii():
        return {text.lower()}
    lower = unicodedata.normalize("NFKC", text).lower()
    return {unaccented(lower).casefold(), unaccented(lower.translate(_UMLAUTS)).casefold()}


def words_of(name: str) -> list[str]:
    """Split a `name` at capitals, digits and punctuation, into lower-case words without accents."""
    return [word.casefold() for word in _WORD.findall(unaccented(name))]
