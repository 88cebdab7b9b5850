"""AdaPT-GMM (Chao and Fithian 2021). Start reading at `rounds`.

`reveals` alone holds the colours. Every model sees a `MaskedView` and nothing else.
"""
